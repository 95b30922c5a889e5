#include <simdjson.h>

#include "cache/open/open.h"
#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/json/map.h"
#include "codec/lz4s/v2/segment_encoder.h"
#include "codec/lz4s/v2/segment_stream.h"
#include "codec/net/url.h"
#include "codec/registry/publication.h"
#include "tools/cli/command.h"
#include "tools/cli/report.h"

namespace lz4sfs::tools {
namespace {

void DescribeSeeking(const StoredFile& file, const MemberTreePtr& tree, Report& report) {
  const Content& content = tree != nullptr ? tree->data() : *file.decoded();
  const std::vector<JoinedStream::Part> parts = content.Parts();
  if (parts.empty()) {
    const archives::Archive* archive = tree != nullptr ? tree->archive() : nullptr;
    const std::string_view by =
        archive != nullptr && archive->ListsQuickly() ? "its directory" : "a saved list of members";
    report.Text("seeking", fmt::format("directly, by {}",
                                       file.format().archive != nullptr ? by : "its own index"));
    return;
  }
  size_t count = 0;
  bool shadowed = false;
  for (const JoinedStream::Part& part : parts) {
    count += part.stream->table().spans.size();
    shadowed = shadowed || part.stream->shadowed_size() != 0;
  }
  const bool own = parts[0].stream->has_own_spans();
  const std::string convert =
      fmt::format("'lz4sfs pack {}' converts it to LZ4s, which seeks fastest",
                  tree != nullptr ? "--tar" : "--recompress");
  if (shadowed) {
    report.Text(
        "seeking",
        fmt::format("through a shadow in the cache folder, since it has only {} seek point{}",
                    count, count == 1 ? "" : "s"));
    report.Text("advice", "'lz4sfs index' builds the shadow ahead; " + convert);
  } else if (count <= 1) {
    report.Text("seeking", "it is small, and decoded whole");
  } else {
    report.Text("seeking", fmt::format("by {} seek points, {} apart on average, {}", count,
                                       HumanSize(content.Reader()->size() / count),
                                       own ? "which it lists itself"
                                           : "found by one pass and saved in the cache folder"));
    report.Text("advice", (own ? "" : "'lz4sfs index' makes that pass ahead; ") + convert);
  }
}

void DescribeContainer(const lz4s::v2::Container& container, Report& report) {
  report.Text("digest", FormatDigest(container.digest()));
  const bool dense = container.Has(lz4s::v2::kDenseSection);
  report.Text("level", kLevelNames.at(static_cast<size_t>(lz4s::v2::LevelOf(container))));
  report.Bool("dense", dense);
  report.Text(
      "cells",
      dense ? "Zstandard, the smaller kind; 'pack' without --dense makes one that reads faster"
            : "LZ4s, the faster kind; 'pack --dense' makes a smaller one that reads more slowly");
  if (container.Has(lz4s::v2::kSharedChunksSection)) {
    const auto kept =
        lz4s::v2::ReadRecord<uint64_t>(*container.Section(lz4s::v2::kSharedChunksSection), 0);
    report.Size("shared_size", container.trailer().content_size -
                                   std::min(kept, container.trailer().content_size));
  }
  std::vector<std::string> dictionaries;
  for (const Digest& digest : lz4s::v2::ExternalDictionaries(container))
    dictionaries.push_back(FormatDigest(digest));
  if (!dictionaries.empty()) report.List("dictionaries", dictionaries);
  if (container.Has(json::kMapSection)) {
    uint64_t size = 0;
    for (const auto name : {json::kMapSection, json::kCheckpointsSection, json::kFiltersSection})
      size += container.Section(name)->size();
    report.Size("json_map_size", size);
  }
}

void DescribePublication(const registry::Publication& publication, Report& report) {
  report.Text("digest", FormatDigest(publication.digest));
  report.Text("image_digest", FormatDigest(publication.subject.digest));
  report.Number("layers", publication.layers.size());
}

uint64_t StoredSize(const StoredFile& file) {
  uint64_t size = file.source().size();
  if (file.publication() == nullptr) return size;
  for (const registry::PublishedLayer& layer : file.publication()->layers) size += layer.file.size;
  return size;
}

void DescribeConfig(const lz4s::v2::Container& container, Report& report) {
  if (!container.Has(image::kOciConfigSection)) return;
  const ByteVector text = container.Section(image::kOciConfigSection)->Head(limits::kManifestSize);
  const archives::JsonText config(std::string(AsText(text)), "its OCI configuration");
  report.Json("oci_config", simdjson::minify(config.root()));
}

class Info final : public Command {
  About about() const override {
    return {"info",
            "Describe a file: its format, sizes, digest, and how it seeks",
            "A format that does not store its size is scanned once for it.",
            {"lz4sfs info big.json.lz4s --json"}};
  }

  Options options() override {
    return WithLog(
        Options{Text("SOURCE", "", "A file, a URL, docker://IMAGE, or - for standard input",
                     source_, Option::kRequired),
                Flag("--json", "Print a JSON object", json_)} +
            ReadingOptions(reading_),
        reading_);
  }

  Report Describe(const StoredFile& file) const {
    const auto& container = file.container();
    // Which dictionary a file needs is what its owner may have come to ask.
    const bool locked = container && reading_.read.dictionaries.empty() &&
                        !lz4s::v2::ExternalDictionaries(*container).empty();
    const MemberTreePtr tree = locked && !file.is_image() ? nullptr : FindMembers(file);
    Report report;
    report.Text("file", ShownLocation(source_));
    report.Text("format", file.format().name());
    const std::string_view kind = file.is_image() ? "image" : "archive";
    report.Text("kind", tree ? kind : "file");
    uint64_t size = container ? container->trailer().content_size
                              : (tree != nullptr ? tree->data() : *file.decoded()).Reader()->size();
    if (file.is_image()) size = tree->tables().header().file_bytes;
    report.Size("size", size);
    report.Size("stored_size", StoredSize(file));
    report.Share("ratio", StoredSize(file), size);
    if (tree) report.Number("inodes", tree->tables().inode_count());
    if (file.is_image())
      report.Bool("layer", (tree->tables().header().flags & image::TreeHeader::kLayer) != 0);
    DescribeSeeking(file, tree, report);
    if (file.publication() != nullptr) {
      DescribePublication(*file.publication(), report);
    } else if (container) {
      DescribeContainer(*container, report);
    }
    if (container) DescribeConfig(*container, report);
    return report;
  }

  int Run() override {
    Workspace workspace(reading_);
    Attempt("describe", source_, [&] {
      const Report report = Describe(OpenFile(workspace, source_));
      Print(json_ ? report.AsJson() + "\n" : report.AsText());
    });
    return 0;
  }

  std::string source_;
  bool json_ = false;
  WorkspaceOptions reading_;
};

}  // namespace

CommandPtr InfoCommand() { return std::make_unique<Info>(); }

}  // namespace lz4sfs::tools
