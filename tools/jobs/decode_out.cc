#include "tools/jobs/decode_out.h"

#include "codec/base/cancel.h"
#include "codec/image/member_source.h"

namespace lz4sfs::tools {
namespace {

// A segment of the default level, so that no thread waits for a dictionary that another loads.
constexpr uint64_t kPieceSize = 2 * kMiB;

// Any thread decodes the next piece. Whoever completes the oldest one writes all that are ready, so
// no thread waits for its turn.
class OrderedCopy {
 public:
  // `stream`, unless it is null, tells where `source` has zeros.
  OrderedCopy(const Source& source, const Stream* stream, Range range, unsigned threads, Sink& out)
      : source_(source),
        stream_(stream),
        next_(range.offset),
        end_(range.end()),
        most_pieces_(2 * size_t{threads}),
        out_(out) {}

  void Work() {
    std::unique_lock lock(mutex_);
    while (next_ != end_) {
      if (pieces_.size() == most_pieces_) {
        WaitOrCancel(written_, lock);
        continue;
      }
      ThrowIfCancelled();
      const uint64_t zeros = stream_ != nullptr ? stream_->ZerosAt(next_) : 0;
      const uint64_t end =
          std::min(end_, zeros != 0 ? next_ + zeros : RoundDown(next_, kPieceSize) + kPieceSize);
      Piece& piece = pieces_.emplace_back(Piece{{next_, end - next_}, zeros != 0});
      next_ = end;
      // The buffer used last is the likeliest to be in this core's cache.
      if (!spare_.empty()) {
        piece.buffer = std::move(spare_.back());
        spare_.pop_back();
      }
      lock.unlock();
      try {
        if (!piece.zeros)
          source_.ReadAt(piece.range.offset, piece.buffer.Scratch(piece.range.size));
      } catch (const Error& error) {
        piece.failure = error;  // What comes before it is still written.
      }
      lock.lock();
      piece.ready = true;
      if (!writing_) WriteReady(lock);
    }
  }

 private:
  struct Piece {
    Range range;
    bool zeros;
    bool ready = false;
    Buffer buffer;
    std::optional<Error> failure;
  };

  void WriteReady(std::unique_lock<std::mutex>& lock) {
    writing_ = true;  // After an error it stays set, and nothing more is written.
    while (!pieces_.empty() && pieces_.front().ready) {
      Piece& piece = pieces_.front();
      if (piece.failure) throw Error(*piece.failure);
      lock.unlock();
      if (piece.zeros) {
        out_.WriteZeros(piece.range.size);
      } else {
        out_.Write(piece.buffer.span().first(piece.range.size));
      }
      lock.lock();
      spare_.push_back(std::move(piece.buffer));
      pieces_.pop_front();
      written_.notify_one();
    }
    writing_ = false;
    if (next_ == end_) written_.notify_all();
  }

  const Source& source_;
  const Stream* stream_;
  uint64_t next_;
  uint64_t end_;
  size_t most_pieces_;
  Sink& out_;
  std::mutex mutex_;
  std::condition_variable written_;
  std::deque<Piece> pieces_;
  std::vector<Buffer> spare_;
  bool writing_ = false;
};

void CopyInOrder(const Source& source, const Stream* stream, Range range, unsigned threads,
                 Sink& out) {
  threads = static_cast<unsigned>(std::min<uint64_t>(threads, 1 + (range.size / kMiB)));
  OrderedCopy copy(source, stream, range, threads, out);
  RunOnThreads(threads, [&] { copy.Work(); });
}

}  // namespace

void WriteRange(const StreamReader& reader, Range range, unsigned threads, Sink& out) {
  if (!range.Within(reader.size())) FailDamaged("damaged: a file's data lies outside the content");
  if (!reader.stream().fine_grained()) {
    Copy(reader, range, out);
    if (range.size != 0) reader.Check(range.end() - 1);
    return;
  }
  CopyInOrder(reader.ForOnePass(), &reader.stream(), range, threads, out);
}

void WriteMember(const MemberTreePtr& tree, std::string_view path, Range range, unsigned threads,
                 Sink& out) {
  const image::Image& tables = tree->tables();
  const image::Inode inode = tables.ResolveFile(path);
  const ReaderPtr& data = tree->data().Reader();
  range = range.Below(inode.size);
  // From front to back, it needs no restart points, and no scan for them.
  if (const ContentPtr lone = range.offset == 0 && range.size == inode.size && inode.size != 0
                                  ? tree->data().LoneMemberAt(inode.data)
                                  : nullptr) {
    WriteContent(*lone, threads, out);
    return;
  }
  // With shared chunks, it has extents that are too short to spread over threads one by one.
  if ((inode.flags & image::Inode::kSparse) != 0 && tree->data().fine_grained() &&
      tables.DataSize(inode) == inode.size) {
    const image::MemberSource member(image::ImagePtr(tree, &tables),
                                     SourcePtr(data, &data->ForOnePass()), inode, {});
    CopyInOrder(member, nullptr, range, threads, out);
    return;
  }
  image::WriteFile(tables, inode, range, out,
                   [&](Range part) { WriteRange(*data, part, threads, out); });
  // A member that is compressed by itself is checked at its end.
  if (tree->format() != nullptr && !tree->format()->bare && inode.size != 0 && range.size != 0)
    data->Check(inode.data + inode.size - 1);
}

Leftovers WriteContent(const Content& content, unsigned threads, Sink& out) {
  if (content.fine_grained()) {
    WriteRange(*content.Reader(), {0, content.Reader()->size()}, threads, out);
    return {};
  }
  const std::unique_ptr<Decoder> decoder = content.StartDecoder();
  decoder->DrainTo(out);
  return decoder->leftovers();
}

void WarnOfLeftovers(const StoredFile& file, const Leftovers& leftovers) {
  if (leftovers.lacks_end_mark)
    file.workspace().options.warn(fmt::format("'{}': {}", file.name(), kLacksEndMark));
  if (leftovers.foreign == 0) return;
  file.workspace().options.warn(fmt::format("'{}': ignored {} bytes after the compressed data",
                                            file.name(), leftovers.foreign));
}

}  // namespace lz4sfs::tools
