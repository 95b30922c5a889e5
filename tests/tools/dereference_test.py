"""pack --dereference."""

from tests.archives import TREE, ArchiveCase


class Dereference(ArchiveCase):
    def test_links_are_replaced_by_what_they_lead_to(self):
        self.make("mkdir ../view; ln -s ../t/a ../t/sub ../view; ln -s a ../view/again")
        self.sh("lz4sfs pack --dereference view; rm -r t; lz4sfs unpack view.lz4s -o out")
        self.assert_files("out", TREE | {"again": TREE["a"]})

    def test_a_link_that_has_no_end_is_named(self):
        self.sh("mkdir -p t/d; ln -s .. t/d/up; ln -s missing t/gone")
        self.fails("lz4sfs pack --dereference t", "'d/up': it leads to a folder above it")
        self.fails("lz4sfs pack --dereference t --exclude up", "'gone': cannot follow this link")
