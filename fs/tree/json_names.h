#pragma once

// The names of a JSON object's members in a mount. They are the steps of a JSON Pointer. Keys that
// Linux does not take as names get forms with "~" that no pointer has:
//
//   "", "." and ".."                        ~, ~. and ~..
//   with a NUL, or longer than 255 bytes    ~#N, where N counts the object's members from 0

#include <optional>
#include <string>
#include <string_view>

#include "codec/json/document.h"

namespace lz4sfs {

std::string NameOfMember(const json::Child& member);

// What a name may stand for. Whether it does, NameOfMember tells.
std::optional<uint64_t> IndexInName(std::string_view name);
std::string KeyInName(std::string_view name);

// "api" for "api.json", and likewise for the other suffixes of JSON.
std::optional<std::string> DocumentStem(std::string_view name);

}  // namespace lz4sfs
