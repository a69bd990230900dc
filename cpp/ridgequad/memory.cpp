#include "ridgequad/memory.hpp"

#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace ridgequad {
namespace {
void (*memory_check)(double) = nullptr;
}

Buffer::Buffer(std::size_t size) : size_(size) {
  if (size == 0) return;
  const std::size_t bytes = size * sizeof(double);
  data_.reset(static_cast<double*>(::operator new(bytes, std::align_val_t{64})));
#ifdef MADV_HUGEPAGE
  // Small pages cost more in faults and TLB misses than the arithmetic on them.
  constexpr std::uintptr_t page = 1 << 16;
  if (bytes >= 1 << 22) {
    const auto start = (reinterpret_cast<std::uintptr_t>(data()) + page - 1) / page * page;
    madvise(reinterpret_cast<void*>(start), bytes - 2 * page, MADV_HUGEPAGE);
  }
#endif
}

void set_memory_check(void (*check)(double)) { memory_check = check; }

void require_memory(double bytes) {
  if (memory_check && bytes > 1 << 27) memory_check(bytes);
}

}  // namespace ridgequad
