#include "tests/helpers/support.h"

#include <fcntl.h>

#include <filesystem>

#include "codec/image/image_packer.h"

namespace lz4sfs::test {

ByteVector Packed(Bytes content, Format format, const PackOptions& options) {
  MemorySink out;
  const auto packer = MakePacker(format, out, options);
  packer->Write(content);
  packer->Finish();
  return out.bytes;
}

ByteVector Unpacked(const ByteVector& file, const ReadOptions& read) {
  WorkspaceOptions options = WithoutDisk();
  options.read = read;
  Workspace workspace(options);
  return StoredFile(workspace, InMemory(file), "").decoded()->Reader()->Head(kGiB);
}

ByteVector PackedImage(const std::map<std::string, std::string>& files) {
  MemorySink out;
  image::ImagePacker packer(out, {}, {});
  for (const auto& file : files) {
    const uint64_t size = file.second.size();
    image::Member member{.path = file.first, .mode = S_IFREG | 0644, .size = size};
    if (size != 0) member.data = {{0, size}};
    if (const auto node = packer.Add(member)) {
      packer.Store(
          *node, size, [&](Sink& sink) { sink.Write(AsBytes(file.second)); },
          image::ImagePacker::Calls::kOnce);
    }
  }
  packer.Finish();
  return out.bytes;
}

ByteVector WithSections(const Sections& sections, Bytes content, bool required) {
  using Need = lz4s::v2::ContainerWriter::Need;
  MemorySink out;
  lz4s::v2::ContainerWriter writer(out);
  std::vector<lz4s::v2::Segment> segments;
  if (!content.empty())
    segments.push_back(
        {writer.AddBlob({{content.begin(), content.end()}, lz4s::v2::Coding::kRaw}), {}});
  writer.AddSection(lz4s::v2::kSegmentsSection, Need::kRequired, RecordBytes(segments));
  for (const auto& [name, bytes] : sections)
    writer.AddSection(name, required ? Need::kRequired : Need::kOptional, bytes);
  writer.Finish(content.size(), lz4s::v2::kMostSegmentShift);
  return out.bytes;
}

Sections SectionsOf(const ByteVector& file) {
  WindowCache memo(kMiB);
  const lz4s::v2::Container container(InMemory(file), memo);
  Sections sections;
  for (const auto& entry : container.trailer().sections) {
    if (entry.name != lz4s::v2::kSegmentsSection)
      sections[entry.name] = container.Section(entry.name)->Head(kGiB);
  }
  return sections;
}

SourcePtr InMemory(ByteVector bytes) { return std::make_shared<MemorySource>(std::move(bytes)); }

WorkspaceOptions WithoutDisk() { return {.cache_folder_size = 0, .threads = 2}; }

std::string ErrorOf(const std::function<void()>& work) {
  try {
    work();
  } catch (const Error& error) {
    return error.what();
  }
  return "no error";
}

TempFolder::TempFolder() : path_(std::filesystem::temp_directory_path() / "lz4sfs-test-XXXXXX") {
  if (mkdtemp(path_.data()) == nullptr) FailErrno();
}

TempFolder::~TempFolder() {
  std::error_code ignored;
  std::filesystem::remove_all(path_, ignored);
}

std::string TempFolder::Write(std::string_view name, Bytes bytes) const {
  WriteFully(OpenPath(*this / name, O_WRONLY | O_CREAT | O_TRUNC, 0644).get(), bytes);
  return *this / name;
}

void TempFolder::Run(const std::string& command) const {
  if (std::system(fmt::format("cd '{}' && {}", path_, command).c_str()) != 0)
    Fail(ErrorKind::kIo, "failed: {}", command);
}

}  // namespace lz4sfs::test
