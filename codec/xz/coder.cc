#include "codec/xz/coder.h"

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/source.h"

namespace lz4sfs::xz {

void Check(lzma_ret status, uint64_t position) {
  switch (status) {
    case LZMA_OK:
    case LZMA_STREAM_END:
      return;
    case LZMA_MEM_ERROR:
      throw std::bad_alloc();
    case LZMA_MEMLIMIT_ERROR:
      Fail(ErrorKind::kLimit, "decoding it needs more memory than the limit of {}",
           HumanSize(limits::kDecoderMemory));
    case LZMA_OPTIONS_ERROR:
      Fail(ErrorKind::kUnsupported, "it uses a filter or option that liblzma does not know");
    case LZMA_BUF_ERROR:
      FailTruncated();
    default:
      FailDamaged("damaged: invalid data or a wrong check before byte {}", position);
  }
}

}  // namespace lz4sfs::xz
