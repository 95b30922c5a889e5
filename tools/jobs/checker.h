#pragma once

#include <string>
#include <vector>

#include "cache/open/open.h"

namespace lz4sfs::tools {

struct Findings {
  std::vector<std::string> damaged_files;  // Members of an image.
  std::vector<std::string> notes;          // What a pass does not prove, or lets go.
};

// Reads every byte, with every check that the format has. Throws the first fault, once `findings`
// is complete. Open the file with ReadOptions::strict.
void CheckFile(const StoredFile& file, unsigned threads, Findings& findings);

}  // namespace lz4sfs::tools
