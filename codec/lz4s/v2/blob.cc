#include "codec/lz4s/v2/blob.h"

#include "codec/base/hash.h"
#include "codec/base/limits.h"
#include "codec/base/per_thread.h"
#include "codec/base/text.h"
#include "codec/stream/zstd_context.h"

namespace lz4sfs::lz4s::v2 {
namespace {

uint64_t StoredSize(uint64_t payload_size) {
  return payload_size + (DivideUp(payload_size, kPagePayload) * sizeof(uint64_t));
}

}  // namespace

Range StoredRangeOf(const BlobRef& blob) { return {blob.offset, StoredSize(blob.size)}; }

BlobRef EncodeBlob(Bytes payload, Coding coding, uint64_t offset, ByteVector& pages) {
  const BlobRef blob{offset, Checksum(payload), static_cast<uint32_t>(payload.size()), coding};
  pages.reserve(pages.size() + StoredSize(payload.size()));
  for (; !payload.empty(); offset += kPageSize) {
    const Bytes page = payload.first(std::min(payload.size(), kPagePayload));
    AppendBytes(pages, page);
    Append(pages, Checksum(page, blob.salt + offset));
    payload = payload.subspan(page.size());
  }
  return blob;
}

MutableBytes ReadBlob(const Source& file, const BlobRef& blob, Range range, Buffer& scratch,
                      size_t margin) {
  if (!range.Within(blob.size) || !StoredRangeOf(blob).Within(file.size())) {
    FailDamaged("damaged: a table points outside the file's data");
  }
  const uint64_t skipped = range.offset / kPagePayload * kPageSize;
  const uint64_t end =
      std::min(DivideUp(range.end(), kPagePayload) * kPageSize, StoredSize(blob.size));
  const size_t size = end - skipped;
  const MutableBytes pages = scratch.Scratch(size + (2 * margin)).subspan(margin, size);
  file.ReadUnguarded(blob.offset + skipped, pages);

  uint8_t* joined = pages.data();
  for (size_t at = 0; at < size; at += kPageSize) {
    const size_t count = std::min(kPageSize, size - at) - sizeof(uint64_t);
    const uint64_t position = blob.offset + skipped + at;
    if (Checksum({&pages[at], count}, blob.salt + position) != Load<uint64_t>(&pages[at + count])) {
      file.CheckUnchanged();  // A change looks like damage, and is the true cause.
      FailDamaged("damaged: wrong checksum for the page at byte {}", position);
    }
    std::memmove(joined, &pages[at], count);
    joined += count;
  }
  return pages.subspan(range.offset % kPagePayload, range.size);
}

CodedBytes CompressSmall(Bytes bytes, int zstd_level) {
  static const PerThread<ZstdEncoder> context;
  ByteVector frame(ZSTD_compressBound(bytes.size()));
  const size_t size = ZSTD_compressCCtx(context->get(), frame.data(), frame.size(), bytes.data(),
                                        bytes.size(), zstd_level);
  if (ZSTD_isError(size) != 0) throw std::bad_alloc();
  if (size >= bytes.size()) return {{bytes.begin(), bytes.end()}, Coding::kRaw};
  frame.resize(size);
  return {std::move(frame), Coding::kZstd};
}

size_t ReadSmall(const Source& file, const BlobRef& blob, MutableBytes out) {
  if (blob.coding != Coding::kZstd && (blob.coding != Coding::kRaw || blob.size > out.size())) {
    FailDamaged("damaged: invalid size or coding for the blob at byte {}", blob.offset);
  }
  if (blob.size > limits::kSmallBlobSize) {
    Fail(ErrorKind::kLimit, "the Zstandard blob at byte {} is over the limit of {}", blob.offset,
         HumanSize(limits::kSmallBlobSize));
  }
  Buffer scratch;
  const Bytes payload = ReadBlob(file, blob, {0, blob.size}, scratch);
  if (blob.coding == Coding::kRaw) {
    CopyBytes(payload, out.data());
    return payload.size();
  }
  const size_t size =
      ZSTD_decompressDCtx(OwnZstdDecoder(), out.data(), out.size(), payload.data(), payload.size());
  if (ZSTD_isError(size) != 0) FailDamaged("damaged: invalid blob at byte {}", blob.offset);
  return size;
}

}  // namespace lz4sfs::lz4s::v2
