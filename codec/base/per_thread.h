#pragma once

#include <pthread.h>

#include <memory>

namespace lz4sfs {

// One T for each thread, made on its first use. For static variables.
//
// It stands in for `thread_local`: glibc aborts the process if it lacks the memory to note the
// destructor of such a variable.
template <typename T>
class PerThread {
 public:
  PerThread() {
    if (pthread_key_create(&key_, [](void* value) { delete static_cast<T*>(value); }) != 0) {
      throw std::bad_alloc();
    }
  }

  T& operator*() const {
    if (void* value = pthread_getspecific(key_)) return *static_cast<T*>(value);
    auto value = std::make_unique<T>();
    if (pthread_setspecific(key_, value.get()) != 0) throw std::bad_alloc();
    return *value.release();
  }
  T* operator->() const { return &**this; }

 private:
  pthread_key_t key_{};
};

}  // namespace lz4sfs
