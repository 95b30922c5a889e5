// The half of pack_job.h that reads options.

#include <unistd.h>

#include <charconv>
#include <filesystem>

#include "codec/base/limits.h"
#include "codec/base/text.h"
#include "codec/io/text_file.h"
#include "codec/net/url.h"
#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {
namespace {

struct Written {
  std::string_view name;
  Format format;
  std::string_view suffix;
};
constexpr std::array<Written, 4> kWritten = {{{"lz4s", Format::kLz4s2, ".lz4s"},
                                              {"lz4s1", Format::kLz4s1, ".lz4s"},
                                              {"lz4", Format::kLz4, ".lz4"},
                                              {"xz", Format::kXz, ".xz"}}};

image::Owner ParseOwner(std::string_view text) {
  const std::vector<std::string_view> ids = Split(text, ':');
  if (ids.size() != 2) Fail(ErrorKind::kUsage, "'{}' is not two numbers such as 0:0", text);
  return {static_cast<uint32_t>(ParseInRange(ids[0], 0, UINT32_MAX - 1)),
          static_cast<uint32_t>(ParseInRange(ids[1], 0, UINT32_MAX - 1))};
}

void ParseMapSize(const std::string& text, json::MapOptions& target) {
  if (!text.ends_with('%')) {
    target.most_size = ParseSize(text);
    if (target.most_size < 64)
      Fail(ErrorKind::kUsage, "{0} bytes hold no map; for a share, write {0}%", text);
    return;
  }
  double percent = 0;
  const char* end = &text.back();
  if (std::from_chars(text.data(), end, percent).ptr != end || !(percent > 0 && percent <= 100)) {
    Fail(ErrorKind::kUsage, "'{}' is not a share above 0% and up to 100%", text);
  }
  target.share = percent / 100;
}

void ReadPatterns(const std::string& name, PackSettings& settings) {
  const std::string path = name == "-" ? DescriptorPath(STDIN_FILENO) : name;
  for (std::string& line : ReadLines(path, limits::kPatternFileSize)) {
    if (!Trimmed(line).empty()) settings.image.excludes.push_back(std::move(line));
  }
  settings.reading.needed.Add(path, "the file of patterns");
}

}  // namespace

Options MapOptions(json::MapOptions& target) {
  return {{"--json-map-size", "LIMIT",
           "The most that the JSON map may take: a share such as 0.5%, or a size (default 1%)",
           [&](const std::string& text) { ParseMapSize(text, target); }},
          Flag("--lines", "The document is JSON Lines, even if it has one record or none",
               target.lines)};
}

Option LevelOption(PackOptions& target, bool& given) {
  return {"--level", "fast|default|best", "Time against size", [&](const std::string& name) {
            target.level =
                static_cast<Level>(std::ranges::find(kLevelNames, name) - kLevelNames.begin());
            given = true;
          }};
}

Option DenseOption(PackOptions& target) {
  return Flag("--dense", "Use Zstandard cells: smaller than LZ4s, and slower to read",
              target.dense);
}

Option PrefetchOption(image::ImageOptions& target, WorkspaceOptions& reading) {
  return {"--prefetch", "FILE",
          "Lay out together what 'mount --record' has noted there, for a mount to fetch at once",
          [&](const std::string& path) {
            target.prefetch = image::ReadRecordFile(path);
            reading.needed.Add(path, "the record of reads");
          }};
}

Options PackSettings::Describe() {
  const Options general = {
      {"--format", "lz4s|lz4s1|lz4|xz",
       "The format to write (default lz4s, which is version 2, or what -o ends in)",
       [this](const std::string& name) {
         format = std::ranges::find(kWritten, name, &Written::name)->format;
       }},
      LevelOption(pack, level_given),
      DenseOption(pack),
      Flag("--force", "Overwrite the output", force),
      Flag("--recompress",
           "Pack what a compressed file decodes to, or what a mount of a folder shows", recompress),
  };
  const Options for_images = {
      Texts("--exclude", "GLOB", "Leave out what matches, as in gitignore or tar; repeatable",
            image.excludes),
      {"-X,--exclude-from", "FILE", "The same for each line of this file; - is standard input",
       [this](const std::string& path) { ReadPatterns(path, *this); }, Option::kAny},
      Flag("--keep-going", "Leave out what cannot be read or keeps changing; the status is then 1",
           keep_going),
      Flag("--dereference", "For a folder: store what symbolic links lead to, in their place",
           dereference),
      {"--owner", "UID:GID", "Give every file this owner",
       [this](const std::string& text) { image.owner = ParseOwner(text); }},
      Text("--base", "OLD",
           "Copy what has not changed from this image, without encoding it again; OLD may be the "
           "output",
           base),
      PrefetchOption(image, reading),
      Flag("--tar", "Make an image of a tar, zip, 7z or other archive, compressed or not", tar),
      Flag("--layer", "With --tar: turn OCI whiteouts into those of overlayfs", layer),
      Flag("--oci",
           "Make one image of all layers of LAYOUT[:TAG], docker://IMAGE or a 'docker save' file",
           oci),
  };
  const Options for_files = {
      Flag("--rm", "Remove the input file once the output is verified and synced", remove),
      Flag("--raw", "Pack a compressed file's bytes as they are", raw),
      Text("--filter", "NAME", "For xz: x86, arm64 or delta:N", pack.filter),
      Flag("--json-map",
           "Store a map of the JSON document, for 'lz4sfs json' and 'mount --json-tree'", json_map),
  };
  return general + Grouped("Images", for_images) +
         Grouped("Single files", for_files + MapOptions(map)) + ReadingOptions(reading);
}

void PackSettings::Check() const {
  const auto refuse = [](bool wrong, std::string_view why) {
    if (wrong) Fail(ErrorKind::kUsage, "{}", why);
  };
  refuse(tar && oci, "--tar and --oci exclude each other");
  refuse(raw && recompress, "--raw and --recompress exclude each other");
  refuse(reading.read.digest && !tar && !recompress,
         "--digest is for an input that is decoded, with --recompress or --tar");
  refuse(pack.dense && format.value_or(Format::kLz4s2) != Format::kLz4s2,
         "only the lz4s format can be dense");
  refuse(dereference && (tar || oci), "--dereference is for folders");
  refuse(dereference && recompress, "--dereference and --recompress exclude each other");
  refuse(reading.read.salvage && oci, "--salvage and --oci exclude each other");
  refuse(keep_going && oci, "--keep-going and --oci exclude each other");
  refuse(layer && !tar, "--layer needs --tar");
  refuse(json_map && format.value_or(Format::kLz4s2) != Format::kLz4s2,
         "only the lz4s format can hold a JSON map");
  refuse(!json_map &&
             (map.lines || map.most_size != UINT64_MAX || map.share != json::MapOptions().share),
         "--lines and --json-map-size need --json-map");
  refuse(remove && reading.dictionary_is_fleeting,
         "--rm needs a --dict that is a file: without it, the output cannot be read");
  refuse(reading.read.dictionaries.size() > 1, "pack takes one --dict");
}

std::string DefaultOutput(const std::string& input, const PackSettings& settings) {
  if (settings.tar || settings.oci) Fail(ErrorKind::kUsage, "--tar and --oci need -o OUT");
  if (input == "-" || IsInRegistry(input)) return "-";
  std::string base =
      IsUrl(input) ? FileNameOf(input) : input.substr(0, input.find_last_not_of('/') + 1);
  const std::string name = FileNameOf(base);
  if (std::error_code ignored; name == "." || name == "..")
    base = std::filesystem::canonical(base, ignored);
  if (base.empty() || base == "/") Fail(ErrorKind::kUsage, "name the output with -o OUT");
  if (const auto decoded = DecodeName(name); decoded && settings.recompress) {
    base.replace(base.size() - name.size(), name.size(), decoded->file);
  }
  const Format format = settings.format.value_or(Format::kLz4s2);
  return base + std::string(std::ranges::find(kWritten, format, &Written::format)->suffix);
}

Format FormatToWrite(const std::string& output, const PackSettings& settings) {
  const std::optional<DecodedName> name = DecodeName(FileNameOf(output));
  // We read a file with our own suffix by its content. Other programs go by the name.
  if (!name || name->suggested.stream == Format::kLz4s2)
    return settings.format.value_or(Format::kLz4s2);
  const Format promised = name->suggested.stream;
  if (settings.format.value_or(promised) != promised ||
      std::ranges::find(kWritten, promised, &Written::format) == kWritten.end()) {
    Fail(ErrorKind::kUsage,
         "the name '{}' promises {}, which is not what it would hold: choose another suffix",
         output, name->suggested.name());
  }
  if (settings.json_map) Fail(ErrorKind::kUsage, "only the lz4s format can hold a JSON map");
  return promised;
}

}  // namespace lz4sfs::tools
