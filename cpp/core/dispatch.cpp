#include "core/dispatch.hpp"

#include <atomic>
#include <stdexcept>

namespace pyrecon {
namespace {

std::atomic<Level>& selected() {
  static std::atomic<Level> chosen{supported_levels().back()};
  return chosen;
}

}  // namespace

const char* name_of(Level level) {
  if (level == Level::kBaseline) return "baseline";
  return level == Level::kAvx2 ? "avx2" : "avx512";
}

std::vector<Level> supported_levels() {
  std::vector<Level> levels{Level::kBaseline};
#ifdef PYRECON_X86_LEVELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    levels.push_back(Level::kAvx2);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      levels.push_back(Level::kAvx512);
    }
  }
#endif
  return levels;
}

Level level() { return selected(); }

void select_level(const std::string& name) {
  for (const Level offered : supported_levels()) {
    if (name == name_of(offered)) {
      selected() = offered;
      return;
    }
  }
  throw std::invalid_argument("this processor has no SIMD level '" + name + "'");
}

}  // namespace pyrecon
