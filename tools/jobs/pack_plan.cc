#include "tools/jobs/pack_plan.h"

#include <filesystem>

#include "codec/io/output_file.h"
#include "codec/net/url.h"

namespace lz4sfs::tools {
namespace {

// Equal for two paths to one entry, whether or not it exists.
std::string EntryKey(const std::string& output) {
  const std::filesystem::path path(output);
  struct stat folder{};
  stat(path.has_parent_path() ? path.parent_path().c_str() : ".", &folder);
  return fmt::format("{} {} {}", folder.st_dev, folder.st_ino, path.filename().native());
}

std::optional<struct stat> LookAtInput(const std::string& input) {
  struct stat status{};
  return input != "-" && stat(input.c_str(), &status) == 0 ? std::optional(status) : std::nullopt;
}

}  // namespace

std::vector<PlannedPack> PlanPacks(const std::vector<std::string>& inputs,
                                   const std::string& output, const PackSettings& settings) {
  NeededFiles all_inputs;
  for (const std::string& input : inputs) {
    if (const auto status = LookAtInput(input))
      all_inputs.Add(*status, fmt::format("also an input, '{}'", input));
  }
  std::vector<PlannedPack> plan;
  std::map<std::string, size_t> writers;
  for (const std::string& input : inputs) {
    PlannedPack job{input, output};
    try {
      if (output.empty()) job.output = DefaultOutput(input, settings);
      const auto [writer, first] = writers.emplace(EntryKey(job.output), plan.size());
      if (!first) {
        PlannedPack& other = plan[writer->second];
        if (!IsUrl(input) && EntryKey(other.input) == EntryKey(input))
          continue;  // It is named twice.
        other.refusal = Error(ErrorKind::kIo, fmt::format("'{}' and '{}' would both become '{}'",
                                                          ShownLocation(other.input),
                                                          ShownLocation(input), job.output));
        throw Error(*other.refusal);
      }
      const std::optional<struct stat> own = LookAtInput(input);
      const std::optional<struct stat> there = LookAtOutput(job.output);
      const std::string* role =
          there && !(own && SameFile(*own, *there)) ? all_inputs.RoleOf(*there) : nullptr;
      if (role != nullptr && settings.force) Fail(ErrorKind::kIo, "the output is {}", *role);
    } catch (const Error& error) {
      job.refusal = error;
    }
    plan.push_back(std::move(job));
  }
  return plan;
}

}  // namespace lz4sfs::tools
