#include "cache/open/json_file.h"

#include "cache/open/open.h"

namespace lz4sfs {
namespace {

bool HoldsLines(const StoredFile& file, const json::MapOptions& options) {
  return options.lines || json::IsLinesName(DecodedFileName(file.name()));
}

lz4s::v2::ContainerPtr FindMap(const StoredFile& file, const Content& content,
                               json::MapOptions options) {
  if (file.container() != nullptr && file.container()->Has(json::kMapSection))
    return file.container();
  options.lines = HoldsLines(file, options);
  const std::string kind =
      fmt::format("json-{}-{}{}", options.share, options.most_size, options.lines ? "-lines" : "");
  if (auto saved = file.entries()->Load(kind)) return saved;
  file.announce_scan()();
  const StreamReader& text = *content.Reader();
  return file.entries()->Make(
      kind,
      [&](lz4s::v2::ContainerWriter& out) {
        counters.scans.Add();
        json::MapBuilder builder(options.For(text.size()));
        Copy(text, {0, text.size()}, builder);
        builder.Finish(out);
      },
      text.size() > kSmallStreamSize / 16 || file.workspace().options.save_all);
}

}  // namespace

JsonFile::JsonFile(const StoredFile& file, json::MapOptions options)
    : text_(OpenContent(file, {"it is an image or an archive, not a JSON document"})),
      map_(*FindMap(file, *text_, options)),
      document_(*text_->Reader(), map_, HoldsLines(file, options)) {}

}  // namespace lz4sfs
