#include "codec/image/image_packer.h"

#include <fnmatch.h>

namespace lz4sfs::image {
namespace {

// Up to this size a file waits in memory until its hash says whether it is new.
constexpr uint64_t kSmallFileSize = 4 * kMiB;

}  // namespace

ImagePacker::ImagePacker(Sink& out, const PackOptions& pack, ImageOptions options)
    : options_(std::move(options)),
      tree_(options_.whiteouts, options_.owner.value_or(Owner{})),
      prefetch_(options_.prefetch),
      packer_(out, pack) {}

bool ImagePacker::Excludes(std::string_view path) const {
  if (options_.excludes.empty()) return false;
  const std::string whole = NormalPath(path);
  for (const std::string& exclude : options_.excludes) {
    const bool anchored = exclude.starts_with("/") || exclude.starts_with("./");
    const std::string pattern = NormalPath(exclude);
    for (size_t at = 0; at < whole.size();) {
      if (fnmatch(pattern.c_str(), &whole[at], FNM_LEADING_DIR) == 0) return true;
      at = anchored ? whole.size() : std::min(whole.find('/', at), whole.size()) + 1;
    }
  }
  return false;
}

std::optional<TreeBuilder::NodeId> ImagePacker::Add(Member member) {
  if (Excludes(member.path)) return std::nullopt;
  if (member.hard_link && Excludes(member.link_target)) {
    Fail(ErrorKind::kIo, "it is a hard link to '{}', which is excluded: exclude both or neither",
         member.link_target);
  }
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

Digest ImagePacker::Run(const Produce& produce, uint64_t data_size, Sink& out, bool report) const {
  Sha256 hash;
  uint64_t size = 0;
  FunctionSink tap([&](Bytes bytes) {
    hash.Update(bytes);
    size += bytes.size();
    out.Write(bytes);
    if (report && options_.on_data) options_.on_data(bytes.size());
  });
  produce(tap);
  if (size != data_size) FailDamaged("it has {} bytes of data, not the {} stated", size, data_size);
  return hash.Finish();
}

void ImagePacker::Store(TreeBuilder::NodeId file, uint64_t data_size, const Produce& produce,
                        Calls calls) {
  const uint64_t offset = packer_.content_size();
  const auto is_new = [&](const Digest& digest) {
    const auto [entry, added] = stored_.emplace(digest, offset);
    tree_.SetContent(file, entry->second);
    return added;
  };
  if (prefetch_.Concerns(file)) {
    FunctionSink divided = prefetch_.Divide(file, packer_, offset);
    Run(produce, data_size, divided, true);
  } else if (data_size <= kSmallFileSize) {
    small_file_.bytes.clear();
    if (is_new(Run(produce, data_size, small_file_, true))) packer_.Write(small_file_.bytes);
  } else if (large_sizes_.insert(data_size).second) {
    is_new(Run(produce, data_size, packer_, true));  // No earlier file has its size.
  } else if (calls == Calls::kRepeatable) {
    NullSink nowhere;
    if (is_new(Run(produce, data_size, nowhere, true))) Run(produce, data_size, packer_, false);
  } else {
    Spool spool;
    if (is_new(Run(produce, data_size, spool, true))) Copy(spool, {0, data_size}, packer_);
  }
}

void ImagePacker::Finish(std::string_view oci_config) {
  const Range marked = prefetch_.Finish(packer_, packer_.content_size(), tree_);
  if (marked.size == 0 && !options_.prefetch.empty())
    Fail(ErrorKind::kIo, "it has none of the files that --prefetch names");
  lz4s::v2::ContainerWriter& container = packer_.EndContent();
  if (marked.size != 0)
    container.AddSection(kPrefetchSection, lz4s::v2::ContainerWriter::Need::kOptional,
                         BytesOf(marked));
  if (!oci_config.empty()) {
    container.AddSection(kOciConfigSection, lz4s::v2::ContainerWriter::Need::kOptional,
                         AsBytes(oci_config));
  }
  tree_.Write(container);
  packer_.Finish();
}

}  // namespace lz4sfs::image
