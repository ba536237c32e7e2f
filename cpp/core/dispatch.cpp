#include "core/dispatch.hpp"

#include <atomic>
#include <stdexcept>

namespace pyrecon {

namespace baseline {
extern const Kernels kKernels;
}
namespace avx2 {
extern const Kernels kKernels;
}
namespace avx512 {
extern const Kernels kKernels;
}

namespace {
std::atomic<const Kernels*> selected{nullptr};
}

std::vector<const Kernels*> supported_levels() {
  std::vector<const Kernels*> levels{&baseline::kKernels};
#ifdef PYRECON_X86_LEVELS
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) {
    levels.push_back(&avx2::kKernels);
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw")) {
      levels.push_back(&avx512::kKernels);
    }
  }
#endif
  return levels;
}

const Kernels& kernels() {
  static const Kernels* const highest = supported_levels().back();
  const Kernels* const chosen = selected;
  return *(chosen != nullptr ? chosen : highest);
}

void select_level(const std::string& name) {
  for (const Kernels* level : supported_levels()) {
    if (name == level->name) {
      selected = level;
      return;
    }
  }
  throw std::invalid_argument("this processor has no SIMD level '" + name + "'");
}

}  // namespace pyrecon
