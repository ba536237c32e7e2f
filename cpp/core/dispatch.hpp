// The choice of instruction set at run time.
#pragma once

#include <cstdint>
#include <string>
#include <vector>

namespace pyrecon {

enum class Level : std::uint8_t { kBaseline, kAvx2, kAvx512 };

const char* name_of(Level level);

// The levels that this processor runs, from the lowest up.
std::vector<Level> supported_levels();

// The level in use: the highest, unless another was selected.
Level level();
void select_level(const std::string& name);

}  // namespace pyrecon
