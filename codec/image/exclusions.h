#pragma once

#include <string>
#include <string_view>
#include <vector>

namespace lz4sfs::image {

// The patterns of --exclude. People write them as for gitignore, rsync or tar, which disagree, and
// a secret in an image is worse than a file too few. So a path is left out if any of these readings
// matches it or a folder above it:
//
// - gitignore's;
// - the loose one: `*` also matches "/", a last "/" means nothing, and the pattern may start at any
//   depth unless it starts with "/" or "./";
// - both of those, after first names that are those of the packed folder, as in tar.
class Exclusions {
 public:
  // `folder` is the packed folder as the user has typed it, or empty.
  Exclusions(const std::vector<std::string>& patterns, const std::string& folder);

  bool Matches(std::string_view path, bool is_folder) const;
  // The same, and it notes which patterns have matched.
  bool Take(std::string_view path, bool is_folder);

  // Names the patterns that took nothing, or more than they would in gitignore.
  std::vector<std::string> Warnings() const;

 private:
  struct Path {
    std::string text;
    std::vector<std::string> names;
    bool is_folder;
  };

  // Ordered by how surely the user has meant it.
  enum class Match { kNone, kLoose, kMeant };

  struct Reading {
    Match Of(const Path& path) const;

    std::string loose;
    bool loose_from_root = false;
    std::vector<std::string> steps;  // gitignore's. "**" stands for any number of names.
    bool only_folders = false;
    Match best = Match::kMeant;
    bool took = false;
  };

  struct Pattern {
    std::string text;
    std::vector<Reading> readings;  // The first is that of the whole pattern.
    std::string surplus;            // The first path that only a loose reading has taken.
  };

  static Reading ReadingOf(std::string_view pattern);
  static Path PathOf(std::string_view text, bool is_folder);

  std::vector<Pattern> patterns_;
};

}  // namespace lz4sfs::image
