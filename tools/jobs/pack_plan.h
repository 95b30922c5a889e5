#pragma once

#include <optional>

#include "tools/jobs/pack_job.h"

namespace lz4sfs::tools {

struct PlannedPack {
  std::string input;
  std::string output;
  std::optional<Error> refusal;
};

// Names the output of each input, before any is written. Refuses those that would replace another
// input, or that share their output with one. `output` is empty for the default.
std::vector<PlannedPack> PlanPacks(const std::vector<std::string>& inputs,
                                   const std::string& output, const PackSettings& settings);

}  // namespace lz4sfs::tools
