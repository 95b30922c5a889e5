/* Prints a range of any compressed file, or of one member of an image or archive:
 *   cc example.c $(pkg-config --cflags --libs liblz4s) -o example
 *   ./example SOURCE OFFSET [MEMBER] */

#include <lz4s.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char** argv) {
  if (argc < 3) {
    fputs("usage: example SOURCE OFFSET [MEMBER]\n", stderr);
    return 2;
  }
  lz4s_file* file = lz4s_open(argv[1], NULL);
  if (file != NULL && argc > 3) {
    lz4s_file* tree = file;
    file = lz4s_open_member(tree, argv[3]);
    lz4s_close(tree);
  }
  char bytes[64];
  const int64_t count =
      file != NULL ? lz4s_pread(file, bytes, sizeof bytes, strtoull(argv[2], NULL, 10)) : -1;
  lz4s_close(file);
  if (count < 0) {
    fprintf(stderr, "%s\n", lz4s_last_error());
    return 1;
  }
  fwrite(bytes, 1, (size_t)count, stdout);
  return 0;
}
