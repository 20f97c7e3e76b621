package container

import (
	"bytes"
	"context"
	"crypto/sha256"
	"fmt"
	"io"

	cerrdefs "github.com/containerd/errdefs"
	dockerimage "github.com/docker/docker/api/types/image"
	"github.com/docker/docker/client"

	"github.com/tierlab/tierlab/internal/clab/image"
)

// routerImage returns the name of the image that holds this host's own routerd, and imports it if Docker lacks it. The
// tag is the image's checksum, so routers always run the same build as their agent.
func (e *Engine) routerImage(ctx context.Context, docker *client.Client) (string, error) {
	routerd, err := e.Routerd()
	if err != nil {
		return "", err
	}
	var files bytes.Buffer
	if err := image.Write(&files, routerd); err != nil {
		return "", fmt.Errorf("making the router image: %w", err)
	}
	checksum := sha256.Sum256(files.Bytes())
	name := fmt.Sprintf("%s:%x", image.Name, checksum[:6])
	e.importing.Lock()
	defer e.importing.Unlock()
	if _, err := docker.ImageInspect(ctx, name); !cerrdefs.IsNotFound(err) {
		return name, err
	}
	source := dockerimage.ImportSource{Source: &files, SourceName: "-"}
	progress, err := docker.ImageImport(ctx, source, name, dockerimage.ImportOptions{})
	if err != nil {
		return "", fmt.Errorf("importing the router image: %w", err)
	}
	defer progress.Close()
	output, _ := io.ReadAll(progress) // the look below says whether it worked
	if _, err := docker.ImageInspect(ctx, name); err != nil {
		return "", fmt.Errorf("importing the router image: %w (%s)", err, bytes.TrimSpace(output))
	}
	return name, nil
}

// imageID returns the id of an image, and fails if Docker lacks it. No image is ever pulled, so that a study's results
// do not change with a registry.
func imageID(ctx context.Context, docker *client.Client, node, name string) (string, error) {
	found, err := docker.ImageInspect(ctx, name)
	switch {
	case cerrdefs.IsNotFound(err):
		return "", fmt.Errorf("node %s needs the image %s, which this host's Docker does not have; pull, "+
			"build or load it here", node, name)
	case err != nil:
		return "", fmt.Errorf("node %s: looking for the image %s: %w", node, name, err)
	}
	return found.ID, nil
}
