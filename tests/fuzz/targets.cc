#include "tests/fuzz/targets.h"

#include <simdjson.h>

#include "codec/json/key_index.h"
#include "codec/json/map_builder.h"
#include "codec/json/query.h"
#include "codec/json/string_text.h"
#include "codec/lz4s/encoder/encoder.h"
#include "codec/lz4s/v2/segment_encoder.h"
#include "codec/stream/scan.h"
#include "tests/fuzz/archive_target.h"
#include "tests/fuzz/cache_targets.h"
#include "tests/fuzz/parts.h"
#include "tests/helpers/kernel_comparison.h"
#include "tests/helpers/support.h"

namespace lz4sfs::test {
namespace {

void RequireKernelsAgree(Bytes tokens, bool with_dictionary) {
  size_t size = 0;
  const std::string difference = CompareKernels(tokens, with_dictionary, size);
  Require(difference.empty(), difference);
}

void Lz4s1(Bytes input) {
  RequireKernelsAgree(input.subspan(std::min<size_t>(input.size(), 6)), false);
  const StoredFile file(Shared(), InMemory({input.begin(), input.end()}), "");
  if (file.format().stream == Format::kLz4s1) ReadAround(*file.decoded()->Reader());
}

std::vector<ByteVector> Lz4s1Seeds() {
  return {Packed(Records(40'000), Format::kLz4s1), Packed(Mixture(3000), Format::kLz4s1)};
}

// The parts are two blobs, and a trailer in which a salt of 0 stands for the right one.
void Lz4s2(Bytes input) {
  const std::vector<ByteVector> parts = Cut(input, 3);
  RequireKernelsAgree(Bytes(parts[1]).subspan(std::min<size_t>(parts[1].size(), 8)), true);
  ByteVector file = FromText(lz4s::v2::kMarker);
  for (const Bytes blob : {Bytes(parts[0]), Bytes(parts[1])}) {
    for (size_t at = 0; at < blob.size(); at += lz4s::v2::kPagePayload) {
      const Bytes page = blob.subspan(at, std::min(lz4s::v2::kPagePayload, blob.size() - at));
      const uint64_t checksum = Checksum(page, file.size());
      AppendBytes(file, page);
      Append(file, checksum);
    }
  }
  ByteVector trailer;
  Append(trailer, uint64_t{file.size()});
  AppendBytes(trailer, parts[2]);
  Append(trailer, static_cast<uint32_t>(trailer.size() + 18));
  Append(trailer, Checksum(trailer));
  AppendBytes(file, trailer);
  AppendBytes(file, AsBytes(lz4s::v2::kMarker));
  const StoredFile opened(Shared(), InMemory(file), "");
  if (opened.container() == nullptr) return;
  for (const auto& section : opened.container()->trailer().sections) {
    ErrorOf([&] { ReadAround(*opened.container()->Section(section.name)); });
  }
  ReadAround(*opened.decoded()->Reader());
}

// Dense cells, of which the content uses some twice.
ByteVector DenseSeed() {
  ByteVector content = Records(60'000);
  content.resize(100'000);
  const uint64_t size = content.size();
  content.resize(size + lz4s::kEncoderSlack);
  const auto [data, dictionary] =
      lz4s::v2::MakeDenseEncoder({})->Encode(Bytes(content).first(size), {});
  const auto dictionary_size = static_cast<uint32_t>(dictionary.payload.size());
  const uint64_t start = lz4s::v2::kMarker.size();
  const lz4s::v2::BlobRef first{start, 0, dictionary_size, dictionary.coding};
  const lz4s::v2::Segment segment{{lz4s::v2::StoredRangeOf(first).end(), 0,
                                   static_cast<uint32_t>(data.payload.size()), data.coding},
                                  first};
  const std::vector<uint64_t> extents = {size, 0, 0, size, size + 9, 70, 5000};
  const ByteVector trailer = lz4s::v2::EncodeTrailer(
      {.content_size = size + 6000,
       .segment_shift = 17,
       .sections = {{"segments", true, sizeof segment, FromText(AsText(BytesOf(segment)))},
                    {"dense", true, 1, {1}},
                    {"shared-chunks", true, RecordBytes(extents).size(),
                     FromText(AsText(RecordBytes(extents)))}}});
  return Joined({dictionary.payload, data.payload, {trailer.begin() + 8, trailer.end() - 18}});
}

std::vector<ByteVector> Lz4s2Seeds() {
  using lz4s::v2::Coding;
  std::vector<ByteVector> seeds = {DenseSeed()};
  for (ByteVector content : {Records(16'000), Mixture(14'000)}) {
    const size_t size = content.size();
    content.resize(size + lz4s::kEncoderSlack);
    const ByteVector dictionary = Records(900, 4);
    const auto cells = lz4s::EncodeCells(Bytes(content).first(size),
                                         lz4s::DictionaryIndex(dictionary), Level::kDefault);
    ByteVector data = FromText(AsText(RecordBytes(cells.stored_sizes)));
    AppendBytes(data, cells.bytes);
    const lz4s::v2::CodedBytes coded = lz4s::v2::CompressSmall(dictionary, 1);
    const auto coded_size = static_cast<uint32_t>(coded.payload.size());
    const lz4s::v2::Segment segment{
        {14 + coded_size, 0, static_cast<uint32_t>(data.size()), Coding::kCells},
        {6, 0, coded_size, coded.coding}};
    const ByteVector trailer = lz4s::v2::EncodeTrailer(
        {.content_size = size,
         .segment_shift = 14,
         .sections = {{"segments", true, sizeof segment, FromText(AsText(BytesOf(segment)))},
                      {"more", false, 600, {}, {6, 0, 24, Coding::kRaw}}}});
    seeds.push_back(Joined({coded.payload, data, {trailer.begin() + 8, trailer.end() - 18}}));
  }
  return seeds;
}

constexpr std::array kImageSections = {"tree", "inodes", "entries", "names", "extents", "values"};

void ImageTables(Bytes input) {
  const std::vector<ByteVector> parts = Cut(input, kImageSections.size());
  Sections sections;
  for (size_t i = 0; i < parts.size(); ++i) sections[kImageSections[i]] = parts[i];
  const StoredFile file(Shared(), InMemory(WithSections(sections, AsBytes("some content"))), "");
  const MemberTreePtr members = OpenMembers(file);
  const image::Image& tree = members->tables();
  for (uint64_t number = 0; number < tree.inode_count(); ++number)
    ErrorOf([&] { tree.PathOf(number); });
  tree.Walk(image::kRoot,
            [&](const std::string& path, image::InodeNumber /*number*/, const image::Inode& inode) {
              Require(("/" + path + "/").find("/../") == std::string::npos && path[0] != '/',
                      "a path leads out");
              ErrorOf([&] { tree.GetXattrs(inode, image::OverlayNamespace::kUser); });
              ErrorOf([&] { ReadAround(*members->OpenMember(path)); });
            });
}

std::vector<ByteVector> ImageSeeds() {
  image::TreeBuilder tree(image::Whiteouts::kConvert);
  tree.Add({.path = "a/b/file",
            .mode = S_IFREG,
            .size = 4,
            .data = {{0, 4}},
            .xattrs = {{"user.a", "b"}}});
  tree.Add({.path = "a/sparse", .mode = S_IFREG, .size = 9000, .data = {{10, 2}, {8000, 3}}});
  tree.Add({.path = "link", .mode = S_IFLNK, .link_target = "a/../a/b/file"});
  tree.Add({.path = "a/.wh.gone", .mode = S_IFREG});
  MemorySink out;
  lz4s::v2::ContainerWriter writer(out);
  tree.WriteImage(writer);
  writer.Finish();
  Sections sections = SectionsOf(out.bytes);
  std::vector<ByteVector> parts;
  parts.reserve(kImageSections.size());
  for (const char* name : kImageSections) parts.push_back(sections[name]);
  return {Joined(parts)};
}

void Lz4Framing(Bytes input) {
  const StoredFile file(Shared(), InMemory({input.begin(), input.end()}), "a.lz4");
  if (file.format().stream != Format::kLz4 && file.format().stream != Format::kMozillaLz4 &&
      file.format().stream != Format::kHadoopLz4)
    return;
  const ByteVector seeking = file.decoded()->Reader()->Head(kMostRead);
  ByteVector forwards(kMostRead);
  forwards.resize(file.decoded()->StartDecoder()->ReadFully(forwards));
  Require(seeking == forwards, "seeking and reading forwards differ");
}

std::vector<ByteVector> Lz4Seeds() {
  using namespace std::string_view_literals;
  constexpr std::string_view kBlock =
      "\x1Fx\x01\x00\x05\x50"
      "abcde"sv;
  const auto around = [&](std::string_view before, std::string_view after) {
    return FromText(fmt::format("{}{}{}", before, kBlock, after));
  };
  return {Packed(Records(2000), Format::kLz4),
          around("\x04\x22\x4D\x18\x40\x40\xC0\x02\0\0\x80hi\x0B\0\0\0"sv,
                 "\0\0\0\0"sv),  // Linked, no checksums.
          around("\x50\x2A\x4D\x18\x01\0\0\0x\x02\x21\x4C\x18\x0B\0\0\0"sv, ""),
          around("mozLz40\0\x1E\0\0\0"sv, ""), around("\0\0\0\x1E\0\0\0\x0B"sv, "")};
}

const std::vector<SourcePtr>& IndexedFiles() {
  static const std::vector<SourcePtr> kFiles = [] {
    const TempFolder folder;
    folder.Write("a", Records(20'000));
    std::vector<SourcePtr> files;
    for (const char* tool : {"lz4 -BD", "gzip", "zstd", "xz -0", "lzip -0"}) {
      folder.Run(fmt::format("{} -q <a >b", tool));
      files.push_back(InMemory(folder.Read("b")));
    }
    return files;
  }();
  return kFiles;
}

FramingPtr FramingOf(const SourcePtr& source) {
  return OpenFraming(Sniff(*source, "").stream, source, {});
}

// The parts choose a file, and are its saved spans and states.
void SavedIndex(Bytes input) {
  const std::vector<ByteVector> parts = Cut(input, 3);
  const uint8_t choice = parts[0].empty() ? 0 : parts[0][0];
  const SourcePtr& source = IndexedFiles()[choice % IndexedFiles().size()];
  Sections sections = {{"spans", parts[1]}};
  if (choice < 128) sections["states"] = parts[2];
  SpanIndex index{
      LoadSpans(lz4s::v2::Container(InMemory(WithSections(sections)), Shared().windows))};
  const auto entries =
      std::make_shared<SavedEntries>(Shared().disk, Shared().windows, source, ReadOptions(), false);
  const auto stream = std::make_shared<SpanStream>(FramingOf(source), std::move(index), entries,
                                                   Shared().seek_tools());
  ReadAround(*MakeReader(stream, Shared().windows, Shared().pool));
}

std::vector<ByteVector> IndexSeeds() {
  std::vector<ByteVector> seeds;
  for (const SourcePtr& source : IndexedFiles()) {
    NullSink nowhere;
    const FramingPtr framing = FramingOf(source);
    const std::optional<SpanTable> own = framing->OwnSpans();
    const SpanTable table = own ? *own : ScanSpans(*framing, source->size(), nowhere);
    seeds.push_back(Joined({{static_cast<uint8_t>(seeds.size() + (own ? 130 : 0))},
                            FromText(AsText(RecordBytes(table.spans))),
                            Noise(64)}));
  }
  return seeds;
}

constexpr std::array kMapSections = {"json", "json-checkpoints", "json-filters"};

Sections MapOf(Bytes text, size_t piece) {
  json::MapBuilder builder({.share = 8});
  for (size_t at = 0; at < text.size(); at += piece)
    builder.Write(text.subspan(at, std::min(piece, text.size() - at)));
  MemorySink out;
  lz4s::v2::ContainerWriter writer(out);
  builder.Finish(writer);
  writer.Finish();
  return SectionsOf(out.bytes);
}

// What a mount asks about the children of the root: each must be found again in three more ways.
bool FindsEachChildAgain(const json::Document& document) {
  const json::Value root = document.Root();
  if (root.kind == json::Value::Kind::kScalar) return true;
  std::optional<json::KeyIndex> keys;
  if (root.kind == json::Value::Kind::kObject) keys.emplace(document, root);
  const auto place = [](const std::optional<json::Child>& child) {
    return child ? child->value.range : Range();
  };
  std::optional<json::Child> before;
  bool found = true;
  document.ForEachChild(root, 0, [&](const json::Child& child) {
    const Range range = child.value.range;
    found &= place(document.ChildAround(root, range.offset)) == range &&
             place(document.Element(root, child.index, before ? &*before : nullptr)) == range;
    if (keys) found &= (place(keys->Find(child.key, &child)) != range) == keys->IsOverridden(child);
    if (json::IsString(document.text(), range)) {
      MemorySink whole;
      json::WriteStringText(document.text(), range, whole);
      found &= json::StringText(document.text(), range).Head(SIZE_MAX) == whole.bytes;
    }
    before = child;
    return child.index < 50;
  });
  return found;
}

// The value at each child's pointer, and the document without each child.
std::vector<ByteVector> Answers(const ByteVector& text, const Sections& sections,
                                bool sound = true) {
  const MemorySource source(text);
  const json::Map map(lz4s::v2::Container(InMemory(WithSections(sections)), Shared().windows));
  const json::Document document(source, map, false);
  bool found = false;
  ErrorOf([&] { found = FindsEachChildAgain(document); });
  Require(found || !sound, "a child is not found again");
  std::vector<std::string> pointers = {""};
  std::vector<ByteVector> answers;
  for (size_t i = 0; i < std::min<size_t>(pointers.size(), 10); ++i) {
    const std::string pointer = pointers[i];
    ErrorOf([&] {
      json::ListChildren(document, {.pointer = pointer},
                         [&](const json::Value& parent, const json::Child& child) {
                           pointers.push_back(pointer + "/" +
                                              (parent.kind == json::Value::Kind::kObject
                                                   ? json::EscapeStep(child.key)
                                                   : std::to_string(child.index)));
                         });
    });
    for (const json::Query& query : {json::Query{pointer}, json::Query{"", {}, {pointer}},
                                     json::Query{pointer, json::Slice{1, 3}}}) {
      MemorySink out;
      ErrorOf([&] { json::WriteValue(document, query, out); });
      answers.push_back(out.bytes);
    }
  }
  return answers;
}

// The parts are a document and a map that claims to be its own.
void Json(Bytes input) {
  const std::vector<ByteVector> parts = Cut(input, 4);
  const ByteVector& text = parts[0];
  ErrorOf([&] {
    Answers(text,
            {{kMapSections[0], parts[1]}, {kMapSections[1], parts[2]}, {kMapSections[2], parts[3]}},
            false);
  });
  static simdjson::dom::parser parser;
  const auto is_valid = [](const ByteVector& bytes) {
    return !bytes.empty() && parser.parse(bytes.data(), bytes.size()).error() == simdjson::SUCCESS;
  };
  Sections map;
  const bool scanned = ErrorOf([&] { map = MapOf(text, 1 + (input.size() % 70)); }) == "no error";
  // simdjson takes a zero byte for the end of a number.
  const bool valid = is_valid(text) && std::ranges::count(text, 0) == 0;
  Require(scanned || !valid, "valid JSON is refused");
  if (!scanned) return;
  const std::vector<ByteVector> answers = Answers(text, map);
  map["json"].resize(sizeof(json::MapHeader));
  Require(answers == Answers(text, map), "the map changes an answer");
  for (const ByteVector& answer : answers)
    Require(!valid || answer.empty() || is_valid(answer), "an answer is not JSON");
}

std::vector<ByteVector> JsonSeeds() {
  std::vector<ByteVector> seeds;
  for (
      const std::string_view text :
      {R"({"b":[1,2.5e3,{"c":null}],"a/~":"some \"text\" \u00e9 é","a":[[],{}],"b":{"x":true,"y":[-0,"a long string, so that a run ends"]}})",
       "{\"a\":1}\r\n\n[NaN,-Infinity,\"0123456789012345678901234567890\"]\n3\n"}) {
    Sections map = MapOf(AsBytes(text), kKiB);
    seeds.push_back(
        Joined({FromText(text), map[kMapSections[0]], map[kMapSections[1]], map[kMapSections[2]]}));
  }
  return seeds;
}

constexpr std::array kTargets = {
    FuzzTarget{"lz4s1", Lz4s1, Lz4s1Seeds},         FuzzTarget{"lz4s2", Lz4s2, Lz4s2Seeds},
    FuzzTarget{"image", ImageTables, ImageSeeds},   FuzzTarget{"lz4", Lz4Framing, Lz4Seeds},
    FuzzTarget{"index", SavedIndex, IndexSeeds},    FuzzTarget{"json", Json, JsonSeeds},
    FuzzTarget{"shadow", ShadowFile, ShadowSeeds},  FuzzTarget{"blocks", BlocksFile, BlocksSeeds},
    FuzzTarget{"archive", AnyArchive, ArchiveSeeds}};

}  // namespace

std::span<const FuzzTarget> FuzzTargets() { return kTargets; }

}  // namespace lz4sfs::test
