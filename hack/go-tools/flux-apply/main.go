// Command flux-apply applies the manifests on standard input and waits for them with the library that Flux's
// kustomize-controller uses, so that tests see Rowgate's status as Flux sees it. It reads KUBECONFIG.
package main

import (
	"context"
	"flag"
	"fmt"
	"os"
	"time"

	"github.com/fluxcd/cli-utils/pkg/kstatus/polling"
	"github.com/fluxcd/pkg/ssa"
	"github.com/fluxcd/pkg/ssa/utils"
	"k8s.io/client-go/tools/clientcmd"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

func main() {
	namespace := flag.String("namespace", "default", "the namespace of objects that name none")
	timeout := flag.Duration("timeout", time.Minute, "how long to wait for the objects to become current")
	flag.Parse()

	if err := applyAndWait(*namespace, *timeout); err != nil {
		fmt.Fprintln(os.Stderr, "flux-apply:", err)
		os.Exit(1)
	}
}

func applyAndWait(namespace string, timeout time.Duration) error {
	objects, err := utils.ReadObjects(os.Stdin)
	if err != nil {
		return fmt.Errorf("reading the manifests: %w", err)
	}
	for _, object := range objects {
		if object.GetNamespace() == "" {
			object.SetNamespace(namespace)
		}
	}

	manager, err := newManager()
	if err != nil {
		return fmt.Errorf("connecting to the cluster: %w", err)
	}
	changes, err := manager.ApplyAllStaged(context.Background(), objects, ssa.DefaultApplyOptions())
	if err != nil {
		return fmt.Errorf("applying: %w", err)
	}
	fmt.Println(changes)

	options := ssa.WaitOptions{Interval: 200 * time.Millisecond, Timeout: timeout, FailFast: true}
	return manager.WaitForSet(changes.ToObjMetadataSet(), options)
}

func newManager() (*ssa.ResourceManager, error) {
	config, err := clientcmd.BuildConfigFromFlags("", os.Getenv("KUBECONFIG"))
	if err != nil {
		return nil, err
	}
	// The default of five requests a second would make the wait mostly a test of the client's throttle.
	config.QPS = -1

	kube, err := client.New(config, client.Options{})
	if err != nil {
		return nil, err
	}
	poller := polling.NewStatusPoller(kube, kube.RESTMapper(), polling.Options{})
	owner := ssa.Owner{Field: "kustomize-controller", Group: "kustomize.toolkit.fluxcd.io"}
	return ssa.NewResourceManager(kube, poller, owner), nil
}
