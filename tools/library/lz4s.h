/* liblz4s: reads and packs what lz4sfs does, for programs that cannot mount.
 *
 * Any thread may call any function, also on one handle at the same time, except lz4s_close.
 * A function that fails returns NULL or -1, and lz4s_last_error then says why.
 *
 * `options` is NULL, or a list that ends in NULL. Each is a long option of the lz4sfs command,
 * spelled as for mount -o: "cache_size=64M", "dict=records.dict", "level=best", "force". */

#ifndef LZ4S_H
#define LZ4S_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#pragma GCC visibility push(default)

typedef struct lz4s_file lz4s_file;

/* Opens a path or a URL in any format that lz4sfs reads. */
lz4s_file* lz4s_open(const char* location, const char* const* options);

/* Opens a regular file of an image or archive. It may outlive `tree`. */
lz4s_file* lz4s_open_member(lz4s_file* tree, const char* path);

/* Does nothing for NULL. */
void lz4s_close(lz4s_file* file);

/* The decoded size. Some formats are scanned once for it. An image, zip or 7z has none. */
int64_t lz4s_size(lz4s_file* file);

/* Returns `count`, or less only at the end of the file. */
int64_t lz4s_pread(lz4s_file* file, void* buffer, size_t count, uint64_t offset);

/* Calls `visit` for each member of an image or archive, a folder before its entries. `mode` is as
 * in struct stat. A visit that does not return 0 ends the walk. Returns 0 then, too. */
typedef int (*lz4s_visit)(void* context, const char* path, uint32_t mode, uint64_t size);
int lz4s_list(lz4s_file* tree, lz4s_visit visit, void* context);

/* The value at an RFC 6901 pointer, as text that ends in a zero byte. Release it with free.
 * Not for members. */
char* lz4s_json(lz4s_file* file, const char* pointer);

/* Packs a file or a folder, as `lz4sfs pack INPUT -o OUTPUT` does. Returns 0. */
int lz4s_pack(const char* input, const char* output, const char* const* options);

/* Why this thread's last failed call failed. Valid until its next one fails. */
const char* lz4s_last_error(void);

#pragma GCC visibility pop

#ifdef __cplusplus
}
#endif

#endif
