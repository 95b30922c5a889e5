#include "tools/jobs/pack_image.h"

#include <fcntl.h>
#include <unistd.h>

#include <cstdlib>
#include <filesystem>

#include "cache/open/open.h"
#include "cache/open/published.h"
#include "codec/archive/pack_archive.h"
#include "codec/archive/table_reader.h"
#include "codec/image/pack_folder.h"
#include "codec/net/url.h"
#include "codec/oci/pack_oci.h"
#include "tools/jobs/pack_shown.h"

namespace lz4sfs::tools {
namespace {

std::string LeftOut(const std::string& path, const Error& error) {
  return fmt::format("left out '{}': {}", path, error.what());
}

void AddArchive(const StoredFile& file, const image::ImageOptions& options,
                image::ImagePacker& packer) {
  if (file.is_image()) Fail(ErrorKind::kUnsupported, "it is an image already");
  // A layer's kind of whiteouts also says that a tar of only zeros is expected.
  const MemberTreePtr tree =
      OpenMembers(file, {"it is not a tar, zip, 7z or other archive", ErrorKind::kDamaged},
                  image::Whiteouts::kConvert);
  if (!file.workspace().options.read.salvage && !options.on_left_out) {
    archives::PackMembers(*tree->archive()->ReadInOrder(options.whiteouts), packer);
    return;
  }
  // Only a list tells beforehand which members are whole.
  const MemberTree listed(file, tree->format(), image::Whiteouts::kKeep);
  const auto warn = [&](const std::string& path, const Error& error) {
    if (packer.Excludes(path, false)) return;
    if (options.on_left_out) {
      options.on_left_out(path, error);
    } else {
      options.warn(LeftOut(path, error));
    }
  };
  archives::PackMembers(*archives::ReadSoundMembers(listed.tables(), *listed.data().Reader(), warn),
                        packer);
}

// These two return the image's configuration.
std::string AddPulled(const std::string& input, const Workspace& workspace,
                      image::ImagePacker& packer) {
  const WorkspaceOptions& options = workspace.options;
  const auto reference = registry::Reference::Parse(input);
  const registry::RepositoryPtr repository = OpenRepository(workspace, reference);
  registry::Manifest top = repository->GetManifest(reference.version());
  if (IsPublication(top))
    top = repository->GetManifest(FormatDigest(registry::Publication::Read(top).subject.digest));
  const registry::Manifest image = ChooseImage(*repository, top, options.platform);
  const archives::LayoutFiles files = Downloads(*repository, image);
  const archives::OciImage oci =
      archives::ImageOfManifest(image.json, files, {"", options.platform});
  archives::PackLayers(files, oci, packer);
  return oci.config;
}

std::string AddOci(const std::string& input, Workspace& workspace, image::ImagePacker& packer) {
  if (IsInRegistry(input)) return AddPulled(input, workspace, packer);
  const auto [path, tag] = SplitTag(input);
  MemberTreePtr archive;
  Fd folder;
  if (std::error_code ignored; std::filesystem::is_directory(path, ignored)) {
    folder = OpenPath(path, O_PATH | O_DIRECTORY);
  } else {
    archive = OpenMembers(
        OpenFile(workspace, path, Plain::kAccepted),
        {"it is neither an OCI layout nor a file from 'docker save'", ErrorKind::kDamaged});
  }
  const archives::LayoutFiles files = [&](const std::string& name) -> SourcePtr {
    try {
      if (archive) return archive->OpenMember(name);
      return std::make_shared<FileSource>(OpenAt(folder.get(), name, O_RDONLY | O_NONBLOCK));
    } catch (const Error& error) {
      if (error.system_error() != ENOENT) throw;
      return nullptr;
    }
  };
  const archives::OciImage oci = archives::FindOciImage(files, {tag, workspace.options.platform});
  archives::PackLayers(files, oci, packer);
  return oci.config;
}

// The base, and the way of packing that goes with it. Null if none of it could be copied.
std::shared_ptr<const image::BaseImage> OpenBase(const PackSettings& settings,
                                                 const std::string& name, Workspace& workspace,
                                                 PackOptions& pack) {
  const StoredFile file = OpenFile(workspace, settings.base);
  if (!file.is_image() || file.publication() != nullptr)
    Fail(ErrorKind::kUnsupported, "it is not an image that 'pack' has made");
  auto base = std::make_shared<image::BaseImage>(file.container(), workspace.options.read, name);
  const bool other_level = settings.level_given && pack.level != base->level();
  pack.dense = pack.dense || base->dense();
  if (other_level || pack.dense != base->dense()) {
    workspace.options.warn(fmt::format("{} {}, so everything is encoded anew", name,
                                       other_level ? "has another level" : "is not dense"));
    return nullptr;
  }
  pack.level = base->level();
  return base->has_whole_segment() ? base : nullptr;
}

}  // namespace

// A tag may hold colons too, so the path is the shortest part that exists.
std::pair<std::string, std::string> SplitTag(const std::string& input) {
  if (access(input.c_str(), F_OK) == 0 || IsUrl(input) || IsInRegistry(input)) return {input, ""};
  for (size_t colon = input.find(':'); colon != std::string::npos;
       colon = input.find(':', colon + 1)) {
    const std::string path = input.substr(0, colon);
    if (path == "-" || access(path.c_str(), F_OK) == 0) return {path, input.substr(colon + 1)};
  }
  return {input, ""};
}

void PackImage(const std::string& input, const PackSettings& settings, PackOptions pack,
               const image::OwnOutput& output, Sink& out, PackProgress& progress) {
  if (settings.json_map || settings.remove || !pack.filter.empty()) {
    Fail(ErrorKind::kUsage, "--json-map, --rm and --filter are for single files");
  }
  WorkspaceOptions for_base = settings.reading;
  for_base.read.digest.reset();  // That is the input's.
  Workspace base_workspace(for_base);
  image::ImageOptions options = settings.image;
  if (settings.layer) options.whiteouts = image::Whiteouts::kConvert;
  if (settings.oci) options.whiteouts = image::Whiteouts::kApply;
  if (!settings.oci && !settings.tar) options.folder = input;
  options.warn = settings.reading.warn;
  options.on_data = [&](uint64_t count) { progress.read += count; };
  if (settings.keep_going) {
    options.on_left_out = [&](const std::string& path, const Error& error) {
      ++progress.left_out;
      settings.reading.warn(LeftOut(path, error));
    };
  }
  if (const char* epoch = std::getenv("SOURCE_DATE_EPOCH"); epoch != nullptr && *epoch != '\0') {
    options.latest_time =
        InContext("SOURCE_DATE_EPOCH", [&] { return ParseInRange(epoch, 0, INT64_MAX); });
  }
  const std::string in_base = fmt::format("the base '{}'", ShownLocation(settings.base));
  if (!settings.base.empty())
    options.base =
        InContext(in_base, [&] { return OpenBase(settings, in_base, base_workspace, pack); });
  image::ImagePacker packer(out, pack, options);
  Workspace workspace(settings.reading);
  std::string config;
  if (settings.oci) {
    config = AddOci(input, workspace, packer);
  } else if (settings.tar) {
    AddArchive(OpenFile(workspace, input, Plain::kAcceptedAtLast), options, packer);
  } else if (settings.recompress) {
    if (settings.reading.read.digest)
      Fail(ErrorKind::kUsage, "--digest is for one file, not a folder");
    PackShown(input, workspace, output, packer);
  } else {
    image::PackFolder(input, output, settings.dereference, packer);
  }
  packer.Finish(config);
}

}  // namespace lz4sfs::tools
