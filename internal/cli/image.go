package cli

import (
	"bufio"
	"cmp"
	"os"
	"os/exec"
	"path/filepath"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"github.com/tierlab/tierlab/internal/clab/image"
	"github.com/tierlab/tierlab/internal/cli/app"
)

const importImage = "tierlab image | docker import - " + image.Name

func (c commands) imageCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "image",
		Short:   "Write the container image that exported labs run, for docker import",
		Example: "  " + importImage,
		Args:    app.ExactArgs(),
		RunE: func(*cobra.Command, []string) error {
			file, isFile := c.Stdout.(*os.File)
			if isFile && term.IsTerminal(int(file.Fd())) || c.Settings.GetBool("json") {
				return app.UsageErrorf("the image is a tar archive; pass it on, as in: %s", importImage)
			}
			self, _ := os.Executable() // if this fails, the PATH is still searched
			beside, _ := exec.LookPath(filepath.Join(filepath.Dir(self), "routerd"))
			routerd, err := exec.LookPath(cmp.Or(c.Settings.GetString("routerd"), beside, "routerd"))
			if err != nil {
				return app.UsageErrorf("finding routerd: %w; name it with --routerd", err)
			}
			if !image.HasShell() {
				c.Notice("this host has no static busybox, so the image has no shell and no ping; " +
					"Debian's is in busybox-static")
			}
			out := bufio.NewWriter(c.Stdout)
			if err := image.Write(out, routerd); err != nil {
				return err
			}
			return out.Flush()
		},
	}
}
