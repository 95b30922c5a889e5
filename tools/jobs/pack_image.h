#pragma once

#include <string>

#include "codec/image/pack_folder.h"
#include "codec/io/output_file.h"
#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {

// The path and the tag in the input of --oci.
std::pair<std::string, std::string> SplitTag(const std::string& input);

// Packs a folder, an archive or an OCI image.
void PackImage(const std::string& input, const PackSettings& settings, PackOptions pack,
               const image::OwnOutput& output, Sink& out, PackProgress& progress);

}  // namespace lz4sfs::tools
