#include "codec/image/image_packer.h"

#include <thread>

namespace lz4sfs::image {
namespace {

constexpr uint64_t kMostWaiting = 256 * kMiB;
constexpr int kMostTries = 3;
constexpr std::chrono::milliseconds kPauseBetweenTries{50};

}  // namespace

ImagePacker::ImagePacker(Sink& out, const PackOptions& pack, ImageOptions options)
    : pack_(pack),
      options_(std::move(options)),
      exclusions_(options_.excludes, options_.folder),
      tree_(options_.whiteouts, options_.owner.value_or(Owner{})),
      prefetch_(options_.prefetch),
      packer_(out, pack,
              options_.base ? std::optional(options_.base->segment_shift()) : std::nullopt) {
  if (!options_.base) return;
  const auto learn = std::make_shared<std::packaged_task<uint64_t()>>([this] {
    return InContext(options_.base->name(),
                     [this] { return options_.base->Learn(pack_, known_, tree_.placements()); });
  });
  learning_ = learn->get_future();
  if (!learner_.Submit([learn] { (*learn)(); })) (*learn)();
}

std::optional<TreeBuilder::NodeId> ImagePacker::Add(Member member) {
  if (Excludes(member.path, S_ISDIR(member.mode))) return std::nullopt;
  if (member.hard_link && exclusions_.Matches(member.link_target, false)) {
    Fail(ErrorKind::kIo, "it is a hard link to '{}', which is excluded: exclude both or neither",
         member.link_target);
  }
  // If its data failed, the file's first name would be left with a part of it.
  if (member.hard_link && options_.on_left_out) member.data.clear();
  if (options_.owner) {
    member.uid = options_.owner->uid;
    member.gid = options_.owner->gid;
  }
  if (options_.latest_time && member.mtime.tv_sec >= *options_.latest_time) {
    member.mtime = {*options_.latest_time, 0};
  }
  const std::optional<TreeBuilder::NodeId> file = tree_.Add(member);
  if (file) prefetch_.Note(*file, member);
  return file;
}

Digest ImagePacker::Run(const Produce& produce, uint64_t data_size, Sink& out, bool report) {
  Sha256 hash;
  uint64_t size = 0;
  FunctionSink tap([&](Bytes bytes) {
    hash.Update(bytes);
    size += bytes.size();
    broken_ = true;
    out.Write(bytes);
    broken_ = false;
    if (report && options_.on_data) options_.on_data(bytes.size());
  });
  broken_ = false;
  produce(tap);
  if (size != data_size) FailDamaged("it has {} bytes of data, not the {} stated", size, data_size);
  broken_ = true;
  return hash.Finish();
}

void ImagePacker::PlaceChunk(Bytes chunk, bool may_share) {
  const uint64_t end = packer_.content_size();
  const std::optional<uint64_t> earlier = may_share && lz4s::ChunkIndex::Takes(chunk)
                                              ? known_.chunks.FindOrAdd(Sha256::Of(chunk), end)
                                              : std::nullopt;
  tree_.placements().Add({earlier.value_or(end), chunk.size()});
  if (!earlier) packer_.Write(chunk);
}

Placement ImagePacker::Place(uint64_t data_size,
                             const std::function<void(lz4s::Chunker&)>& produce) {
  const bool may_share = pack_.level != Level::kFast && data_size >= KnownData::kSmallestCutFile;
  lz4s::Chunker chunker([&](Bytes chunk) { PlaceChunk(chunk, may_share); }, may_share);
  packer_.NoteFileStart();
  produce(chunker);
  chunker.Flush();
  return tree_.placements().EndFile();
}

void ImagePacker::StoreIfNew(TreeBuilder::NodeId file, const Digest& digest, uint64_t data_size,
                             const Produce& produce) {
  auto known = known_.files.find(digest);
  if (known == known_.files.end())
    known = known_.files.emplace(digest, Place(data_size, produce)).first;
  tree_.SetPlacement(file, known->second);
}

void ImagePacker::AwaitBase() {
  if (!learning_.valid()) return;
  if (learning_.get() != 0 && options_.warn)
    options_.warn(options_.base->name() + " is damaged: what it has lost is encoded anew");
  for (const Waiting& each : std::exchange(waiting_, {})) {
    StoreIfNew(each.file, each.digest, each.spooled.size,
               [&](Sink& out) { Copy(waiting_data_, each.spooled, out); });
  }
}

void ImagePacker::StoreSmall(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce) {
  small_file_.bytes.clear();
  const Digest digest = Run(produce, data_size, small_file_, true);
  if (learning_.valid() && waiting_data_.size() < kMostWaiting &&
      learning_.wait_for(std::chrono::seconds(0)) != std::future_status::ready) {
    const std::scoped_lock lock(known_.mutex);
    if (const auto known = known_.files.find(digest); known != known_.files.end()) {
      tree_.SetPlacement(file, known->second);
    } else {
      waiting_.push_back({file, digest, {waiting_data_.size(), data_size}});
      waiting_data_.Write(small_file_.bytes);
    }
    return;
  }
  AwaitBase();
  StoreIfNew(file, digest, data_size, [&](Sink& out) { out.Write(small_file_.bytes); });
}

void ImagePacker::Store(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce,
                        Calls calls) {
  broken_ = true;  // Only while Run waits for the input is it false.
  StoreData(file, data_size, produce, calls);
  broken_ = false;
}

void ImagePacker::StoreData(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce,
                            Calls calls) {
  if (data_size <= KnownData::kSmallFileSize && !prefetch_.Concerns(file)) {
    StoreSmall(file, data_size, produce);
    return;
  }
  AwaitBase();
  if (prefetch_.Concerns(file)) {
    tree_.SetPlacement(file, Place(data_size, [&](lz4s::Chunker& rest) {
                         FunctionSink divided = prefetch_.Divide(file, rest, [&](Range held) {
                           rest.Flush();
                           tree_.placements().Add(held);
                         });
                         Run(produce, data_size, divided, true);
                       }));
  } else if (known_.large_sizes.insert(data_size).second) {
    Digest digest;  // No earlier file has its size.
    const Placement placement =
        Place(data_size, [&](Sink& out) { digest = Run(produce, data_size, out, true); });
    known_.files.emplace(digest, placement);
    tree_.SetPlacement(file, placement);
  } else if (calls == Calls::kRepeatable) {
    NullSink nowhere;
    StoreIfNew(file, Run(produce, data_size, nowhere, true), data_size,
               [&](Sink& out) { Run(produce, data_size, out, false); });
  } else {
    Spool spool;
    StoreIfNew(file, Run(produce, data_size, spool, true), data_size,
               [&](Sink& out) { Copy(spool, {0, data_size}, out); });
  }
}

void ImagePacker::TryEntry(TreeBuilder::NodeId folder, const std::string& path,
                           const std::function<void()>& add) {
  for (int tries = 1;; ++tries) {
    try {
      add();
      return;
    } catch (const std::exception&) {
      const Error error = CurrentError();
      const bool entrys_own = !broken_ && error.kind() != ErrorKind::kUsage &&
                              error.kind() != ErrorKind::kCancelled &&
                              error.system_error() != ENOMEM;
      if (!entrys_own) throw CurrentErrorIn(fmt::format("'{}'", path));
      if (!options_.on_left_out) {
        throw Error(error.kind(),
                    fmt::format("'{}': {} (--keep-going packs the rest)", path, error.what()),
                    error.system_error());
      }
      // What has been stored of it stays in the content, and belongs to no file.
      tree_.placements().EndFile();
      tree_.Remove(folder, path.substr(path.rfind('/') + 1));
      if (error.kind() != ErrorKind::kStale || tries == kMostTries) {
        options_.on_left_out(path, error);
        return;
      }
    }
    std::this_thread::sleep_for(kPauseBetweenTries);
  }
}

void ImagePacker::Finish(std::string_view oci_config) {
  for (const std::string& warning : exclusions_.Warnings()) options_.warn(warning);
  AwaitBase();
  if (options_.base) options_.base->Carry(tree_, packer_);
  const Range marked = prefetch_.Finish(packer_, packer_.content_size(), tree_);
  if (marked.size == 0 && !options_.prefetch.empty() && options_.prefetch_must_match)
    Fail(ErrorKind::kIo, "it has none of the files that --prefetch names");
  lz4s::v2::ContainerWriter& container = packer_.EndContent();
  if (marked.size != 0)
    container.AddSection(kPrefetchSection, lz4s::v2::ContainerWriter::Need::kOptional,
                         BytesOf(marked));
  if (!oci_config.empty()) {
    container.AddSection(kOciConfigSection, lz4s::v2::ContainerWriter::Need::kOptional,
                         AsBytes(oci_config));
  }
  tree_.WriteImage(container);
  packer_.Finish();
}

}  // namespace lz4sfs::image
