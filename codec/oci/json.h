#pragma once

// Reading and writing the small JSON documents of OCI.

#include <simdjson.h>

#include <map>
#include <string>
#include <string_view>
#include <vector>

#include "codec/base/hash.h"

namespace lz4sfs::archives {

using Element = simdjson::dom::element;

// Its elements live as long as it, or a copy of it, does.
class JsonText {
 public:
  // `what` names it in the error.
  JsonText(std::string text, std::string_view what);

  const std::string& text() const { return parsed_->text; }
  Element root() const { return parsed_->root; }

 private:
  struct Parsed {
    std::string text;
    simdjson::dom::parser parser;
    Element root;
  };

  std::shared_ptr<Parsed> parsed_;
};

// What is missing at the JSON Pointer, or is of another type, comes back empty.
std::string TextAt(Element element, std::string_view pointer);
uint64_t NumberAt(Element element, std::string_view pointer);
std::vector<Element> ElementsAt(Element element, std::string_view pointer);
std::map<std::string, Element> MembersAt(Element element, std::string_view pointer);

// Throws kUnsupported unless it is "sha256:HEX".
Digest ToDigest(const std::string& text);

// An object in the making. Its members are written in the order of their keys.
class JsonObject {
 public:
  JsonObject() = default;
  // A copy of the object at the pointer, if there is one.
  JsonObject(Element element, std::string_view pointer);

  JsonObject& Json(const std::string& key, std::string json);
  JsonObject& Text(const std::string& key, std::string_view text);
  JsonObject& Number(const std::string& key, uint64_t number) {
    return Json(key, std::to_string(number));
  }
  JsonObject& Array(const std::string& key, const std::vector<std::string>& jsons);

  std::string Written() const;

 private:
  std::map<std::string, std::string> members_;
};

// How one document names a blob or another document.
struct Descriptor {
  static Descriptor Read(Element element, const std::string& pointer = "");
  static Descriptor Of(std::string_view media_type, Bytes bytes);
  std::string Written() const;
  // Empty if there is none.
  std::string Annotation(std::string_view key) const;

  std::string media_type;
  Digest digest{};
  uint64_t size = 0;
  std::string artifact_type;
  std::map<std::string, std::string, std::less<>> annotations;
};

}  // namespace lz4sfs::archives
