#pragma once

#include "cache/open/stored_file.h"
#include "codec/json/document.h"
#include "codec/json/map_builder.h"

namespace lz4sfs {

// A file's content as a JSON document. For any number of threads.
class JsonFile {
 public:
  // Takes the file's own map, or one from the cache folder, or else builds one.
  JsonFile(const StoredFile& file, json::MapOptions options);
  JsonFile(const JsonFile&) = delete;
  JsonFile& operator=(const JsonFile&) = delete;

  const json::Document& document() const { return document_; }

 private:
  struct Mapped {
    SourcePtr text;
    json::Map map;
  };

  static Mapped FindMap(const StoredFile& file, SourcePtr text, json::MapOptions options);

  ContentPtr content_;
  Mapped mapped_;
  json::Document document_;
};

}  // namespace lz4sfs
