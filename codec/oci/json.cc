#include "codec/oci/json.h"

#include <fmt/ranges.h>

#include "codec/base/limits.h"
#include "codec/base/text.h"

namespace lz4sfs::archives {

JsonText::JsonText(std::string text, std::string_view what) : parsed_(std::make_shared<Parsed>()) {
  parsed_->text = std::move(text);
  const auto error = parsed_->parser.parse(parsed_->text).get(parsed_->root);
  if (error == simdjson::MEMALLOC) throw std::bad_alloc();
  if (error != simdjson::SUCCESS)
    FailDamaged("damaged: {} is not valid JSON: {}", what, simdjson::error_message(error));
}

std::string TextAt(Element element, std::string_view pointer) {
  std::string_view text;
  return element.at_pointer(pointer).get(text) == simdjson::SUCCESS ? std::string(text) : "";
}

uint64_t NumberAt(Element element, std::string_view pointer) {
  uint64_t number = 0;
  return element.at_pointer(pointer).get(number) == simdjson::SUCCESS ? number : 0;
}

std::vector<Element> ElementsAt(Element element, std::string_view pointer) {
  std::vector<Element> elements;
  simdjson::dom::array array;
  if (element.at_pointer(pointer).get(array) != simdjson::SUCCESS) return elements;
  for (const Element item : array) elements.push_back(item);
  return elements;
}

std::map<std::string, Element> MembersAt(Element element, std::string_view pointer) {
  std::map<std::string, Element> members;
  simdjson::dom::object object;
  if (element.at_pointer(pointer).get(object) != simdjson::SUCCESS) return members;
  for (const auto member : object) members.emplace(member.key, member.value);
  return members;
}

Digest ToDigest(const std::string& text) {
  try {
    return ParseDigest(text);
  } catch (const Error&) {
    Fail(ErrorKind::kUnsupported, "the digest '{}' is not a SHA-256", text);
  }
}

JsonObject::JsonObject(Element element, std::string_view pointer) {
  for (const auto& [key, value] : MembersAt(element, pointer)) Json(key, simdjson::minify(value));
}

JsonObject& JsonObject::Json(const std::string& key, std::string json) {
  members_[key] = std::move(json);
  return *this;
}

JsonObject& JsonObject::Text(const std::string& key, std::string_view text) {
  return Json(key, JsonString(text));
}

JsonObject& JsonObject::Array(const std::string& key, const std::vector<std::string>& jsons) {
  return Json(key, fmt::format("[{}]", fmt::join(jsons, ",")));
}

std::string JsonObject::Written() const {
  std::string text;
  for (const auto& [key, json] : members_)
    text += fmt::format("{}{}:{}", text.empty() ? "" : ",", JsonString(key), json);
  return "{" + text + "}";
}

Descriptor Descriptor::Read(Element element, const std::string& pointer) {
  Descriptor descriptor{
      TextAt(element, pointer + "/mediaType"), ToDigest(TextAt(element, pointer + "/digest")),
      NumberAt(element, pointer + "/size"), TextAt(element, pointer + "/artifactType")};
  if (descriptor.size > limits::kContentSize)
    Fail(ErrorKind::kLimit, "a blob is over the limit of 1 EiB");
  for (const auto& [key, value] : MembersAt(element, pointer + "/annotations"))
    descriptor.annotations[key] = TextAt(value, "");
  return descriptor;
}

Descriptor Descriptor::Of(std::string_view media_type, Bytes bytes) {
  return {std::string(media_type), Sha256::Of(bytes), bytes.size()};
}

std::string Descriptor::Written() const {
  JsonObject object;
  object.Text("mediaType", media_type).Text("digest", FormatDigest(digest)).Number("size", size);
  if (!artifact_type.empty()) object.Text("artifactType", artifact_type);
  JsonObject notes;
  for (const auto& [key, value] : annotations) notes.Text(key, value);
  if (!annotations.empty()) object.Json("annotations", notes.Written());
  return object.Written();
}

std::string Descriptor::Annotation(std::string_view key) const {
  const auto found = annotations.find(key);
  return found != annotations.end() ? found->second : "";
}

}  // namespace lz4sfs::archives
