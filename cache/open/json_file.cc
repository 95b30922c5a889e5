#include "cache/open/json_file.h"

#include "cache/open/open.h"

namespace lz4sfs {
namespace {

constexpr const char* kNoDocument = "it is an image or an archive, not a JSON document";

bool HoldsLines(const StoredFile& file, const json::MapOptions& options) {
  return options.lines || json::IsLinesName(DecodedFileName(file.name()));
}

}  // namespace

JsonFile::Mapped JsonFile::FindMap(const StoredFile& file, SourcePtr text,
                                   json::MapOptions options) {
  if (file.container() != nullptr && file.container()->Has(json::kMapSection))
    return {text, json::Map(*file.container())};
  options.lines = HoldsLines(file, options);
  const std::string kind =
      fmt::format("json-{}-{}{}", options.share, options.most_size, options.lines ? "-lines" : "");
  if (const auto saved = file.entries()->Load(kind)) return {text, json::Map(*saved)};
  file.announce_scan()();
  const WorkspaceOptions& settings = file.workspace().options;
  const auto build = [&](lz4s::v2::ContainerWriter& out) {
    counters.scans.Add();
    json::MapBuilder builder(options.For(text->size()));
    try {
      Copy(*text, {0, text->size()}, builder);
      builder.Finish(out);
    } catch (const Error& error) {
      if (error.kind() != ErrorKind::kDamaged) throw;
      if (builder.whole_size() == 0) {
        if (ArchiveInside(file, image::Whiteouts::kKeep) != nullptr)
          Fail(ErrorKind::kUnsupported, "{}", kNoDocument);
        throw;
      }
      if (!settings.read.salvage)
        FailDamaged("{}; --salvage serves the records before", error.what());
      settings.warn(fmt::format("'{}': only the records before a fault are salvaged: {}",
                                file.name(), error.what()));
      text = std::make_shared<SliceSource>(text, Range{0, builder.whole_size()});
      builder.WriteMap(out);
    }
  };
  const bool worth_saving = text->size() > kSmallStreamSize / 16 || settings.save_all;
  const auto made = file.entries()->Make(kind, build, worth_saving && !settings.read.salvage);
  return {text, json::Map(*made)};
}

JsonFile::JsonFile(const StoredFile& file, json::MapOptions options)
    : content_(OpenContent(file, {kNoDocument})),
      mapped_(FindMap(file, content_->Reader(), options)),
      document_(*mapped_.text, mapped_.map, HoldsLines(file, options)) {}

}  // namespace lz4sfs
