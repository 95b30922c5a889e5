#include "codec/lz4s/sharing/file_packer.h"

namespace lz4sfs::lz4s {

FilePacker::FilePacker(Sink& out, const PackOptions& options, uint64_t look_ahead)
    : mode_(options.level == Level::kFast ? Mode::kPlain : Mode::kHolding),
      look_ahead_(look_ahead),
      held_(std::in_place),
      packer_(out, options) {}

void FilePacker::Preview(const std::function<void(Sink&)>& produce) {
  if (mode_ == Mode::kHolding) mode_ = SharingPays(produce) ? Mode::kSharing : Mode::kPlain;
}

void FilePacker::Release(Mode if_it_does_not_pay) {
  if (mode_ != Mode::kHolding) return;
  const auto produce = [this](Sink& out) { Copy(*held_, {0, held_->size()}, out); };
  mode_ = SharingPays(produce) ? Mode::kSharing : if_it_does_not_pay;
  produce(*this);
  held_.reset();
}

bool FilePacker::Hold(Bytes bytes) try {
  held_->Write(bytes);
  return held_->size() <= look_ahead_;
} catch (const Error& error) {
  // Without room for a temporary file, what is in memory has to do.
  if (error.kind() != ErrorKind::kIo || error.system_error() == ENOMEM) throw;
  return false;
}

void FilePacker::Write(Bytes bytes) {
  if (mode_ == Mode::kHolding) {
    if (!Hold(bytes)) Release(Mode::kWatching);
  } else if (mode_ == Mode::kPlain) {
    Extend(packer_.content_size(), bytes.size());
    packer_.Write(bytes);
  } else {
    chunker_.Write(bytes);
  }
}

void FilePacker::WriteZeros(uint64_t count) {
  if (count == 0) return;
  Release(Mode::kWatching);
  chunker_.Flush();
  Extend(packer_.content_size(), count);
  packer_.WriteZeros(count);
}

void FilePacker::Place(Bytes chunk) {
  const uint64_t end = packer_.content_size();
  if (ChunkIndex::Takes(chunk)) {
    const std::optional<uint64_t> earlier = index_.FindOrAdd(Sha256::Of(chunk), end);
    if (mode_ == Mode::kWatching) {
      missed_.Count(chunk, earlier.has_value());
      if (missed_.Pays()) mode_ = Mode::kSharing;
    } else if (earlier) {
      Extend(*earlier, chunk.size());
      return;
    }
  }
  Extend(end, chunk.size());
  packer_.Write(chunk);
}

void FilePacker::Extend(uint64_t content_offset, uint64_t size) {
  if (content_offset != last_.content_offset + last_.size)
    extents_.Write(BytesOf(std::exchange(last_, {last_.file_end(), content_offset, 0})));
  last_.size += size;
}

v2::ContainerWriter& FilePacker::EndContent() {
  if (std::exchange(content_ended_, true)) return packer_.EndContent();
  Release(Mode::kPlain);
  chunker_.Flush();
  v2::ContainerWriter& container = packer_.EndContent();
  if (extents_.size() == 0) return container;
  Spool section;
  section.Write(BytesOf(packer_.content_size()));
  Copy(extents_, {0, extents_.size()}, section);
  section.Write(BytesOf(last_));
  container.AddSection(v2::kSharedChunksSection, v2::ContainerWriter::Need::kRequired, section);
  return container;
}

void FilePacker::Finish() {
  EndContent();
  packer_.FinishAs(last_.file_end());
}

}  // namespace lz4sfs::lz4s
