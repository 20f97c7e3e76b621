package image

import (
	"archive/tar"
	"bytes"
	"io"
	"os"
	"testing"

	"github.com/tierlab/tierlab/internal/support/testfile"
)

func TestTheImageIsTheSameEachTime(t *testing.T) {
	self := testfile.Must(os.Executable())(t)
	program, err := readStatic(self)
	if err != nil {
		t.Skip(err)
	}
	var first, second bytes.Buffer
	testfile.Must(0, Write(&first, self))(t)
	testfile.Must(0, Write(&second, testfile.Write(t, "copy", string(program))))(t)
	if !bytes.Equal(first.Bytes(), second.Bytes()) {
		t.Error("two copies of a program gave two images")
	}
	archive := tar.NewReader(&first)
	header := testfile.Must(archive.Next())(t)
	if header.Name != "routerd" || header.Mode != 0o755 ||
		!bytes.Equal(testfile.Must(io.ReadAll(archive))(t), program) {
		t.Errorf("the image begins with %+v", header)
	}
	testfile.WantError(t, Write(io.Discard, testfile.Write(t, "script", "#!/bin/sh")), "not a Linux program")
}
