package backup

import (
	"bytes"
	"compress/gzip"
	"errors"
	"testing"
	"time"

	"github.com/tierlab/tierlab/coordinator/internal/archive"
	. "github.com/tierlab/tierlab/internal/support/testfile"
	"github.com/tierlab/tierlab/internal/trust/identity"
)

func TestFormat1Opens(t *testing.T) {
	file, logs := Fixture(t, "cluster.backup"), map[archive.Key][]byte{}
	b := Must(Read(bytes.NewReader(file), func(key archive.Key, data []byte) error { logs[key] = data; return nil }))(t)
	Want(t, "2026-01-02T04:04:05Z 7 2 4 6", b.Taken.Format(time.RFC3339), b.Term, len(b.State.Hosts), len(b.State.Labs),
		len(b.State.Runs))
	Want(t, "1.003529", *Must(b.State.Runs["studyaaaaaaaaaaa"].Results())(t).Trials[0].Steps[1].Convergence)
	_, packed, _ := bytes.Cut(file, []byte("\n"))
	WantWhole(t, Gunzip(t, packed), b)

	keys := archive.Keys(b.State)
	Want(t, "[{studyaaaaaaaaaaa firstaaaaaaaaaaa}] 1 2", keys, len(logs),
		bytes.Count(Gunzip(t, logs[keys[0]]), []byte(`"protocol":"trp-mpls"`)))

	_, public, err := identity.NewKey()
	Must(0, err)(t)
	Must(b.State.Access.Authority.Sign(identity.Application{Role: identity.Admin, Name: "admin", PublicKey: public},
		time.Time{}))(t)
}

func TestNewerFormatsAreRefused(t *testing.T) {
	title, packed, _ := bytes.Cut(Fixture(t, "cluster.backup"), []byte("\n"))
	take := func(archive.Key, []byte) error { return errors.New("a log was taken") }
	_, err := Read(bytes.NewReader(append([]byte("tierlab backup, format 2, state 1\n"), packed...)), take)
	WantError(t, err, "the backup has format 2")

	file := bytes.NewBufferString(string(title) + "\n")
	packer := gzip.NewWriter(file)
	Must(packer.Write(bytes.Replace(Gunzip(t, packed), []byte(`"format":1,"data"`), []byte(`"format":2,"data"`), 1)))(t)
	Must(0, packer.Close())(t)
	_, err = Read(file, take)
	WantError(t, err, "an event log of run studyaaaaaaaaaaa: it has format 2")
}
