// A value that is worked out on first use, by whichever thread needs it.
//
// There is no lock, so neither an exception nor a fork can leave one held. Two threads may both do
// the work, and then one result is thrown away.
#pragma once

#include <atomic>
#include <memory>

namespace ridgequad {

template <class Value>
class Lazy {
 public:
  Lazy() = default;
  Lazy(const Lazy&) = delete;
  Lazy& operator=(const Lazy&) = delete;
  ~Lazy() { delete value_.load(); }

  template <class Make>
  const Value& get(Make make) const {
    const Value* known = value_.load(std::memory_order_acquire);
    if (known) return *known;
    std::unique_ptr<const Value> made(new Value(make()));
    if (value_.compare_exchange_strong(known, made.get())) return *made.release();
    return *known;
  }

 private:
  mutable std::atomic<const Value*> value_{nullptr};
};

}  // namespace ridgequad
