#pragma once

// Converting the layers of an image in a registry, and storing them beside it.

#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {

struct PublishSettings {
  // The options that set the fields below.
  Options Describe();

  PackOptions pack;
  image::ImageOptions image;
  WorkspaceOptions reading;
  std::string annotated_tag;
  bool level_given = false;
  bool force = false;
  bool afresh = false;
};

class PublishListener {
 public:
  virtual ~PublishListener() = default;

  // Runs a long step, which counts its work in the progress that it is given.
  virtual void Step(const std::string& label, const std::function<void(PackProgress&)>& work) = 0;
  virtual void Tell(const std::string& line) = 0;
};

// Returns the digest of the publication. Nothing refers to what it uploads until all is there, and
// another run goes on where a killed one has stopped.
Digest Publish(const std::string& location, const PublishSettings& settings,
               PublishListener& listener);

}  // namespace lz4sfs::tools
