// The half of BaseImage that learns what it holds.

#include "codec/image/base_image.h"

#include <sys/stat.h>

#include "codec/base/cancel.h"
#include "codec/lz4s/sharing/chunker.h"

namespace lz4sfs::image {
namespace {

// Files go to another thread in batches of this size. A larger one is read by the calling thread,
// so that the list of its chunks need not be kept.
constexpr uint64_t kBatchSize = 4 * kMiB;
constexpr uint64_t kLargestBatched = 64 * kMiB;
constexpr size_t kMostInBatch = 4096;

// Visits the content of a file's extents, a bounded number at a time.
void ForEachExtent(const Image& tables, const Inode& file, const VisitRun& visit) {
  constexpr size_t kAtOnce = 1024;
  for (uint64_t at = 0; at < file.size;) {
    const std::vector<Extent> extents = tables.ExtentsIn(file, {at, file.size - at}, kAtOnce);
    for (const Extent& extent : extents) visit({extent.content_offset, extent.size});
    at = extents.size() == kAtOnce ? extents.back().file_end() : file.size;
  }
}

// Reads files as ImagePacker does, for the digests of the whole and of the chunks. For one thread.
class Hasher {
 public:
  using OnChunk = std::function<void(const Digest&, Range place)>;

  Hasher(const Image& tables, const Stream& content, OnChunk on_chunk)
      : tables_(tables), content_(content), on_chunk_(std::move(on_chunk)) {}

  // Nothing if the file is damaged.
  std::optional<Digest> Hash(const Inode& file) try {
    Sha256 whole;
    Range run;  // All of it has gone to the chunker.
    size_t uncut = 0;
    lz4s::Chunker chunker([&](Bytes chunk) {
      // One that began in an earlier run has no single place.
      if (uncut <= run.size && lz4s::ChunkIndex::Takes(chunk))
        on_chunk_(Sha256::Of(chunk), {run.end() - uncut, chunk.size()});
      uncut -= chunk.size();
    });
    ForEachExtent(tables_, file, [&](Range extent) {
      if (!extent.Within(content_.size()))
        FailDamaged("damaged: a file's data lies outside the content");
      if (extent.offset != run.end()) run = {extent.offset, 0};
      while (run.end() < extent.end()) {
        ThrowIfCancelled();
        const MutableBytes piece =
            buffer_.span().first(std::min(buffer_.size(), extent.end() - run.end()));
        content_.Decode(run.end(), piece);
        whole.Update(piece);
        run.size += piece.size();
        uncut += piece.size();
        if (on_chunk_ && file.size >= KnownData::kSmallestCutFile) chunker.Write(piece);
      }
    });
    chunker.Flush();
    return whole.Finish();
  } catch (const Error& error) {
    if (error.kind() != ErrorKind::kDamaged) throw;
    return std::nullopt;
  }

 private:
  const Image& tables_;
  const Stream& content_;
  OnChunk on_chunk_;
  Buffer buffer_{256 * kKiB};
};

struct Batch {
  std::vector<Inode> files;
  uint64_t size = 0;
  std::vector<std::optional<Digest>> digests;
  std::vector<std::pair<Digest, Range>> chunks;
};

// Hashes on several threads, and notes the results in the order of the files.
class Learner {
 public:
  Learner(const Image& tables, const Stream& content, const PackOptions& pack, KnownData& known,
          Placements& placements)
      : tables_(tables),
        content_(content),
        cuts_(pack.level != Level::kFast),
        known_(known),
        placements_(placements),
        pool_(pack.threads) {}

  void Add(const Inode& file) {
    if (file.size > kLargestBatched) {
      Finish();
      NoteFile(file, MakeHasher([this](const Digest& digest, Range at) {
                       NoteChunk(digest, at);
                     }).Hash(file));
      copies_.clear();
      return;
    }
    batch_.files.push_back(file);
    batch_.size += file.size;
    if (batch_.size >= kBatchSize || batch_.files.size() == kMostInBatch) Submit();
  }

  void Finish() {
    if (!batch_.files.empty()) Submit();
    NoteUntil(0);
  }

  uint64_t damaged() const { return damaged_; }

 private:
  Hasher MakeHasher(Hasher::OnChunk on_chunk) const {
    return {tables_, content_, cuts_ ? std::move(on_chunk) : nullptr};
  }

  void Submit() {
    const auto task = std::make_shared<std::packaged_task<Batch()>>(
        [this, batch = std::exchange(batch_, {})]() mutable {
          Hasher hasher = MakeHasher(
              [&](const Digest& digest, Range at) { batch.chunks.emplace_back(digest, at); });
          for (const Inode& file : batch.files) batch.digests.push_back(hasher.Hash(file));
          return std::move(batch);
        });
    running_.push_back(task->get_future());
    if (!pool_.Submit([task] { (*task)(); })) (*task)();
    NoteUntil(4 * size_t{pool_.size()});
  }

  void NoteUntil(size_t left) {
    for (; running_.size() > left; running_.pop_front()) {
      const Batch batch = running_.front().get();
      for (const auto& [digest, at] : batch.chunks) NoteChunk(digest, at);
      for (size_t i = 0; i < batch.files.size(); ++i) NoteFile(batch.files[i], batch.digests[i]);
      copies_.clear();
    }
  }

  void NoteChunk(const Digest& digest, Range at) {
    const uint64_t own = Placements::kInBase + at.offset;
    const uint64_t first = known_.chunks.FindOrAdd(digest, own).value_or(own);
    if (first == own) return;
    auto next = copies_.lower_bound(at.offset);
    if (next != copies_.begin()) {
      auto& [start, original] = *std::prev(next);
      if (start + original.size == at.offset && original.end() == first) {
        original.size += at.size;
        return;
      }
    }
    copies_.emplace_hint(next, at.offset, Range{first, at.size});
  }

  // What the base stores twice is used only once, so that the second becomes dead.
  void AddRun(Range run) {
    uint64_t at = run.offset;
    const auto add_until = [&](uint64_t end) {
      if (end != at) placements_.Add({Placements::kInBase + at, end - at});
    };
    for (auto copy = copies_.lower_bound(at); copy != copies_.end() && copy->first < run.end();
         copy = copies_.lower_bound(at)) {
      add_until(copy->first);
      at = std::min(copy->first + copy->second.size, run.end());
      placements_.Add({copy->second.offset, at - copy->first});
    }
    add_until(run.end());
  }

  void NoteFile(const Inode& file, const std::optional<Digest>& digest) {
    damaged_ += digest ? 0 : 1;
    if (!digest || known_.files.contains(*digest)) return;
    uint64_t size = 0;
    ForEachExtent(tables_, file, [&](Range run) {
      AddRun(run);
      size += run.size;
    });
    const std::scoped_lock lock(known_.mutex);
    known_.files.emplace(*digest, placements_.EndFile());
    if (size > KnownData::kSmallFileSize) known_.large_sizes.insert(size);
  }

  const Image& tables_;
  const Stream& content_;
  bool cuts_;
  KnownData& known_;
  Placements& placements_;
  uint64_t damaged_ = 0;
  std::map<uint64_t, Range> copies_;  // In the files at hand: from their offsets to the originals.
  Batch batch_;
  std::deque<std::future<Batch>> running_;
  ThreadPool pool_;  // Last, so that its threads end before what they use.
};

}  // namespace

BaseImage::BaseImage(const lz4s::v2::ContainerPtr& container, const ReadOptions& options,
                     std::string name)
    : name_(std::move(name)),
      tables_(*container),
      content_(container, container->trailer().content_size, options),
      shift_(container->trailer().segment_shift),
      dense_(container->Has(lz4s::v2::kDenseSection)),
      level_(lz4s::v2::LevelOf(*container)) {}

uint64_t BaseImage::Learn(const PackOptions& pack, KnownData& known, Placements& placements) const {
  // In the order of their data, each dictionary and cell is decoded once. Copies are left out.
  std::vector<std::pair<uint64_t, InodeNumber>> files;
  for (InodeNumber number = 0; number < tables_.inode_count(); ++number) {
    ThrowIfCancelled();
    const Inode inode = tables_.GetInode(number);
    if (!S_ISREG(inode.mode)) continue;
    for (const Extent& first : tables_.ExtentsIn(inode, {0, inode.size}, 1))
      files.emplace_back(first.content_offset, number);
  }
  std::ranges::sort(files);
  Learner learner(tables_, content_, pack, known, placements);
  const auto data_of = [](const Inode& file) {
    return std::tuple(file.flags, file.size, file.data, file.extra);
  };
  Inode last;
  for (const auto& [offset, number] : files) {
    ThrowIfCancelled();
    const Inode file = tables_.GetInode(number);
    if (data_of(std::exchange(last, file)) != data_of(file)) learner.Add(file);
  }
  learner.Finish();
  return learner.damaged();
}

}  // namespace lz4sfs::image
