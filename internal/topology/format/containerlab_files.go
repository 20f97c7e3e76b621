package format

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"maps"
	"os"
	"path"
	"path/filepath"
	"slices"
	"strings"

	"github.com/joho/godotenv"

	"github.com/tierlab/tierlab/internal/support/source"
	"github.com/tierlab/tierlab/internal/support/wording"
	"github.com/tierlab/tierlab/internal/topology"
)

// labFiles gathers the files that a lab's containers bind, which are sent to the hosts with the lab.
type labFiles struct {
	builder *builder
	// folder is the topology's own, with no symbolic link in its path.
	folder                  string
	files                   map[string]topology.File
	environments            map[string]map[string]string
	fileBytes, settingBytes int
}

func newLabFiles(b *builder) (*labFiles, error) {
	folder, err := filepath.Abs(filepath.Dir(b.file.Name))
	if err == nil {
		folder, err = filepath.EvalSymlinks(folder)
	}
	if err != nil {
		return nil, b.file.Errorf(0, "finding the file's folder: %w", err)
	}
	return &labFiles{
		builder:      b,
		folder:       folder,
		files:        map[string]topology.File{},
		environments: map[string]map[string]string{},
	}, nil
}

func (f *labFiles) noticeOnce(text string) {
	if !slices.Contains(f.builder.notices, text) {
		f.builder.notice("%s", text)
	}
}

func (f *labFiles) sorted() []topology.File {
	return slices.SortedFunc(maps.Values(f.files), func(a, b topology.File) int {
		return strings.Compare(a.Path, b.Path)
	})
}

// locate returns the absolute path that containerlab takes a name for.
func (f *labFiles) locate(name string) string {
	if home, err := os.UserHomeDir(); err == nil && strings.HasPrefix(name, "~") {
		return filepath.Join(home, name[1:])
	}
	if filepath.IsAbs(name) {
		return filepath.Clean(name)
	}
	return filepath.Join(f.folder, name)
}

// relative returns a path as seen from the topology's folder.
func (f *labFiles) relative(absolute string) string {
	name, _ := filepath.Rel(f.folder, absolute) // one absolute path can always be reached from another
	return filepath.ToSlash(name)
}

// follow resolves a path's symbolic links. The result may lie outside the topology's folder only if the path itself
// says so.
func (f *labFiles) follow(absolute string) (fs.FileInfo, error) {
	name := f.relative(absolute)
	target, err := filepath.EvalSymlinks(absolute)
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return nil, fmt.Errorf("%s does not exist beside the topology", wording.Excerpt(name))
	case err != nil:
		return nil, err
	case target != absolute && !filepath.IsLocal(f.relative(target)):
		return nil, fmt.Errorf("%s is a symbolic link to %q, outside the topology's folder; copy that in, "+
			"or name it as it is", wording.Excerpt(name), f.relative(target))
	}
	info, err := os.Stat(target)
	if err == nil && !info.IsDir() && !info.Mode().IsRegular() {
		return nil, fmt.Errorf("%s is neither a plain file nor a folder", wording.Excerpt(name))
	}
	return info, err
}

// read returns a file's content, and counts it against the limit.
func (f *labFiles) read(absolute string) ([]byte, error) {
	file, err := os.Open(absolute)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, int64(topology.MaxFileBytes-f.fileBytes+1)))
	f.fileBytes += len(data)
	if f.fileBytes > topology.MaxFileBytes {
		return nil, topology.ErrTooManyFiles
	}
	return data, err
}

// place returns a file's path among the lab's: under lab, or under up1, up2 and so on if it lies above the topology.
func (f *labFiles) place(absolute string) string {
	name, ups := f.relative(absolute)+"/", 0
	for ; strings.HasPrefix(name, "../"); ups++ {
		name = name[len("../"):]
	}
	if ups == 0 {
		return path.Join("lab", name)
	}
	return path.Join(fmt.Sprint("up", ups), name)
}

// record notes a file's use, and says so if it lies outside the topology's folder.
func (f *labFiles) record(absolute string, sum []byte) {
	name := f.relative(absolute)
	if !filepath.IsLocal(name) {
		f.builder.notice("%s lies outside the topology's folder, and travels with the lab", oneLine(name))
	}
	f.builder.used = append(f.builder.used, &source.File{Name: name, SHA256: hex.EncodeToString(sum)})
}

// carry adds a file or a whole folder to the lab's files, and returns its path among them.
func (f *labFiles) carry(name string) (string, error) {
	top := f.locate(name)
	if _, ok := f.files[f.place(top)]; ok {
		return f.place(top), nil
	}
	info, err := f.follow(top)
	if err != nil {
		return "", err
	}
	listing := sha256.New()
	if err := f.take(top, info, listing); err != nil {
		return "", err
	}
	sum := sha256.Sum256(f.files[f.place(top)].Data)
	if info.IsDir() {
		listing.Sum(sum[:0])
	}
	f.record(top, sum[:])
	return f.place(top), nil
}

// take adds a file, or a folder with all that it holds. It writes the paths, modes and contents to a listing.
func (f *labFiles) take(absolute string, info fs.FileInfo, listing io.Writer) (err error) {
	file, known := f.files[f.place(absolute)]
	if !known {
		file = topology.File{Path: f.place(absolute), Mode: info.Mode() & (fs.ModeDir | fs.ModePerm)}
	}
	if !known && !info.IsDir() {
		if file.Data, err = f.read(absolute); err != nil {
			return err
		}
	}
	f.files[file.Path] = file
	if len(f.files) > topology.MaxFiles {
		return topology.ErrTooManyFiles
	}
	_, _ = fmt.Fprintf(listing, "%q %v %x\n", file.Path, file.Mode, sha256.Sum256(file.Data)) // it is in memory
	if !info.IsDir() {
		return nil
	}
	entries, err := os.ReadDir(absolute)
	if err != nil {
		return err
	}
	for _, entry := range entries {
		inner := filepath.Join(absolute, entry.Name())
		info, err := f.follow(inner)
		if err == nil && info.IsDir() && !entry.IsDir() {
			err = fmt.Errorf("%s is a symbolic link to a folder; bind that folder by itself",
				wording.Excerpt(f.relative(inner)))
		}
		if err == nil {
			err = f.take(inner, info, listing)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

// variables reads a file of environment variables.
func (f *labFiles) variables(name string) (map[string]string, error) {
	absolute := f.locate(name)
	if variables, ok := f.environments[absolute]; ok {
		return variables, nil
	}
	if _, err := f.follow(absolute); err != nil {
		return nil, err
	}
	raw, err := f.read(absolute)
	if err != nil {
		return nil, err
	}
	sum := sha256.Sum256(raw)
	f.record(absolute, sum[:])
	text, err := source.Plain(raw)
	if err == nil {
		f.environments[absolute], err = godotenv.UnmarshalBytes(text)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return f.environments[absolute], nil
}
