#pragma once

#include "fs/store/trust.h"
#include "tools/jobs/options.h"

namespace lz4sfs::tools {

// Those that the store and the snapshotter have in common.
inline Options StoreOptions(Trust& trust, WorkspaceOptions& reading) {
  return Options{{"--trust", "WHO",
                  "Serve only what was published in HOST or HOST/NAME, or has the digest "
                  "sha256:HEX; repeatable",
                  [&trust](const std::string& entry) { trust.Add(entry); }, Option::kAny}} +
         FetchingOptions(reading);
}

}  // namespace lz4sfs::tools
