#pragma once

#include <zstd.h>

#include <memory>

#include "codec/base/per_thread.h"

namespace lz4sfs {

template <typename T, T* (*kCreate)(), size_t (*kFree)(T*)>
struct ZstdContext : std::unique_ptr<T, size_t (*)(T*)> {
  ZstdContext() : std::unique_ptr<T, size_t (*)(T*)>(kCreate(), kFree) {
    if (this->get() == nullptr) throw std::bad_alloc();
  }
};

using ZstdEncoder = ZstdContext<ZSTD_CCtx, ZSTD_createCCtx, ZSTD_freeCCtx>;

// This thread's, for calls that decode a whole frame.
inline ZSTD_DCtx* OwnZstdDecoder() {
  static const PerThread<ZstdContext<ZSTD_DCtx, ZSTD_createDCtx, ZSTD_freeDCtx>> context;
  return context->get();
}

}  // namespace lz4sfs
