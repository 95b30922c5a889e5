#pragma once

#include <functional>
#include <string>

#include "cache/disk/disk_cache.h"
#include "cache/memory/window_cache.h"
#include "cache/open/findings.h"
#include "cache/remote/remote_source.h"
#include "cache/seek/seek_tools.h"
#include "codec/base/thread_pool.h"
#include "codec/formats/pieces.h"
#include "codec/io/needed_files.h"
#include "codec/net/http.h"
#include "codec/oci/platform.h"
#include "codec/registry/repository.h"
#include "codec/stream/stream.h"

namespace lz4sfs {

struct WorkspaceOptions {
  uint64_t cache_size = 256 * kMiB;
  std::string cache_folder;  // Empty for the default.
  uint64_t cache_folder_size = 10 * kGiB;
  unsigned threads = AvailableCores();
  ReadOptions read;
  HttpOptions http;
  Readahead readahead = Readahead::kEager;  // For URLs.
  registry::RegistryOptions registry;
  NeededFiles needed;                   // Those that the options name.
  bool dictionary_is_fleeting = false;  // One came from a pipe, or has been deleted.
  std::optional<archives::Platform> platform;
  // Also saves what is so small that building it again would cost next to nothing.
  bool save_all = false;
  // The same for the indexes of streams alone, which hold their sizes.
  bool save_small_indexes = false;
  // Gets what a user should know, though nothing has failed.
  std::function<void(const std::string&)> warn = [](const std::string& /*message*/) {};
};

// What all open files of a command or a mount share. It must outlive them.
struct Workspace {
  explicit Workspace(WorkspaceOptions given)
      : options(std::move(given)),
        windows(options.cache_size),
        disk(options.cache_folder, options.cache_folder_size, options.warn),
        decoders(std::max(4U, options.threads + 2)),
        pool(options.threads) {}

  // Opens a path, a URL, or "-". A pipe is read to its end first.
  SourcePtr OpenSource(const std::string& location);

  // Empty unless the location is a local folder.
  Fd OpenFolder(const std::string& location);

  // Opens the files beside that one.
  Siblings SiblingsOf(const std::string& location);

  SeekTools seek_tools() { return {decoders, pool, options.threads}; }

  // Ends its threads and settles its accounts, so that the process may fork, or end without
  // destroying it. No file may be open. It can be used again.
  void Rest() {
    pool.EndThreads();
    disk.ReturnCredit();
  }

  WorkspaceOptions options;
  Findings findings;
  WindowCache windows;
  DiskCache disk;
  ParkedDecoders decoders;
  ThreadPool pool;  // Last, so that its tasks end before what they use.
};

}  // namespace lz4sfs
