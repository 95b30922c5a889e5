#pragma once

// Packing one input to one output, for the command and for the C library.

#include <atomic>
#include <string>

#include "codec/formats/formats.h"
#include "codec/image/image_packer.h"
#include "codec/json/map_builder.h"
#include "tools/jobs/options.h"

namespace lz4sfs::tools {

struct PackSettings {
  // The options that set the fields below.
  Options Describe();
  // Throws kUsage if some of them contradict one another.
  void Check() const;

  std::optional<Format> format;  // If not given, the output's name tells.
  PackOptions pack;
  image::ImageOptions image;
  WorkspaceOptions reading;
  json::MapOptions map;
  std::string base;
  bool level_given = false;
  bool json_map = false;
  bool tar = false;
  bool oci = false;
  bool layer = false;
  bool recompress = false;
  bool raw = false;
  bool dereference = false;
  bool keep_going = false;
  bool force = false;
  bool remove = false;
};

// What a job has done so far, for another thread to show.
struct PackProgress {
  std::atomic<uint64_t> total = 0;  // 0 if it is unknown.
  std::atomic<uint64_t> read = 0;
  std::atomic<uint64_t> written = 0;
  std::atomic<bool> is_image = false;
  std::atomic<uint64_t> left_out = 0;  // By --keep-going.
};

std::string DefaultOutput(const std::string& input, const PackSettings& settings);

// Throws kUsage if the output's suffix promises another.
Format FormatToWrite(const std::string& output, const PackSettings& settings);

// What --keep-going leaves out is named in warnings. Then it throws, once the image is in place.
void Pack(const std::string& input, const std::string& output, const PackSettings& settings,
          PackProgress& progress);

Option LevelOption(PackOptions& target, bool& given);
Option DenseOption(PackOptions& target);
Option PrefetchOption(image::ImageOptions& target, WorkspaceOptions& reading);
// --lines and --json-map-size.
Options MapOptions(json::MapOptions& target);

}  // namespace lz4sfs::tools
