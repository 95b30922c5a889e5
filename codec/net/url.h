#pragma once

#include <string>
#include <string_view>

#include "codec/io/file.h"

namespace lz4sfs {

bool IsUrl(std::string_view location);

// True for "docker://…", an image in a registry.
bool IsInRegistry(std::string_view location);

// As OpenPath. If the file is missing and its path looks like the name of an image, the error says
// so.
Fd OpenLocalPath(const std::string& path, int flags);

// A path as it is; a URL without its user, password, query and fragment.
std::string ShownLocation(std::string_view location);

// The last name in a path, or in a URL's path with its escapes undone.
std::string FileNameOf(std::string_view location);

// The path or URL of the file `name` in the same folder. A query stays.
std::string SiblingOf(std::string_view location, std::string_view name);

// Scheme, host and port, in lower case. The scheme's usual port is left out.
std::string OriginOf(std::string_view url);

// The URL without its password, and without the parameters that sign it, which differ from one run
// to the next.
std::string WithoutSignature(std::string_view url);

// "user:password" with its escapes undone, or nothing.
std::string UserAndPasswordOf(std::string_view url);
std::string WithoutUser(std::string_view url);

// The URL with one more parameter in its query.
std::string WithParameter(std::string_view url, std::string_view name, std::string_view value);

// Where a Location or Link field in the reply to `url` points.
std::string ResolveUrl(std::string_view url, std::string_view target);

// True unless `to` is a URL that is at least as secure as `from`.
bool IsDowngrade(std::string_view from, std::string_view to);

}  // namespace lz4sfs
