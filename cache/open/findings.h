#pragma once

#include <any>
#include <map>
#include <optional>
#include <string>

#include "codec/base/error.h"

namespace lz4sfs {

// What names have led to: open files, versions of URLs, images behind tags. A daemon that takes
// over a mount opens its sources again, and must get the very same, whatever has become of the
// names. It is used while a mount is opened, by one thread.
class Findings {
 public:
  void StartKeeping() { keeps_ = true; }
  bool keeps() const { return keeps_; }

  // What `find` has returned or thrown the first time. That must hold no thread and no connection.
  template <typename Find>
  auto Get(const std::string& key, Find find) -> decltype(find()) {
    if (!keeps_) return find();
    if (const auto known = found_.find(key); known != found_.end()) {
      if (const auto* error = std::any_cast<Error>(&known->second)) throw Error(*error);
      return std::any_cast<decltype(find())>(known->second);
    }
    try {
      return found_[key].emplace<decltype(find())>(find());
    } catch (const std::exception&) {
      found_[key] = CurrentError();
      throw;
    }
  }

 private:
  bool keeps_ = false;
  std::map<std::string, std::any> found_;
};

}  // namespace lz4sfs
