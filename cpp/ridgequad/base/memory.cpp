#include "ridgequad/base/memory.hpp"

#include <cstdint>

#ifdef __linux__
#include <sys/mman.h>
#endif

namespace ridgequad {
namespace {

// What is calibrated in this file is measured by `bench/run.py density large`.

constexpr double kCheckedBytes = 1 << 27;  // calibrated: less is not worth the cost of asking

void (*memory_check)(double) = nullptr;

}  // namespace

Buffer::Buffer(std::size_t size) : size_(size) {
  if (size == 0) return;
  const std::size_t bytes = size * sizeof(double);
  data_.reset(static_cast<double*>(::operator new(bytes, std::align_val_t{64})));
#ifdef MADV_HUGEPAGE
  // Small pages cost more in faults and TLB misses than the arithmetic on them.
  constexpr std::uintptr_t page = 1 << 16;         // the largest ordinary page of x86 and aarch64
  constexpr std::size_t two_huge_pages = 1 << 22;  // so that a whole one lies inside
  if (bytes >= two_huge_pages) {
    const auto start = (reinterpret_cast<std::uintptr_t>(data()) + page - 1) / page * page;
    madvise(reinterpret_cast<void*>(start), bytes - 2 * page, MADV_HUGEPAGE);
  }
#endif
}

void set_memory_check(void (*check)(double)) { memory_check = check; }

void require_memory(double bytes) {
  if (memory_check && bytes > kCheckedBytes) memory_check(bytes);
}

}  // namespace ridgequad
