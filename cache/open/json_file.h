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
  ContentPtr text_;
  json::Map map_;
  json::Document document_;
};

}  // namespace lz4sfs
