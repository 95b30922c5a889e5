#pragma once

#include <string>
#include <string_view>

namespace lz4sfs {

bool IsUrl(std::string_view location);

// A path as it is; a URL without its user, password, query and fragment.
std::string ShownLocation(std::string_view location);

// The last name in a path, or in a URL's path with its escapes undone.
std::string FileNameOf(std::string_view location);

// Scheme, host and port, in lower case.
std::string OriginOf(std::string_view url);

// The URL without the parameters that sign it, which differ from one run to the next.
std::string WithoutSignature(std::string_view url);

}  // namespace lz4sfs
