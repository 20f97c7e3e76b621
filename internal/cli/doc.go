// Package cli is the tierlab command. It has the commands for studies and labs, and puts the whole tree together.
//
//	cli           run, up, down, fault, show, report and the rest, mostly in files named for them
//	cli/topo      tierlab topo, which works on topology files with no cluster
//	cli/cluster   tierlab cluster, coordinator and agent
//	cli/app       what all commands share: settings, output, usage errors and connecting
//	cli/builtin   the labs that the program carries
//	cli/local     the cluster that a command starts when it is given no other
//
// # How a command is put together
//
// A package of commands has a type called commands, which embeds *app.App. For each command it has a method such as
// showCommand, which returns a cobra.Command with its help and its flags. The command's RunE then:
//
//   - reads its flags from Settings. Every flag is also a TIERLAB_ variable and a key of the config file, unless it is
//     marked with app.CommandLineOnly, as one that destroys something must be.
//   - refuses bad input with app.UsageErrorf, before it starts anything. That gives exit status 2; other errors give 1.
//   - reaches the coordinator through WithClient or WithLab, which start the local cluster if it is needed.
//   - prints one result with Print, PrintText or PrintTable, which honour --json. Progress and warnings go to Notice.
//
// To add a command, write that method, and list it in rootCommand, topo.Command or cluster's clusterCommand.
// version.go is the smallest example, and logs.go the smallest that asks a lab.
//
// # From a study file to its results
//
// tierlab run loads the file with the overrides of study_flags.go, submits the plan and follows it (submit.go), and
// writes what comes back into a folder (results_folder.go).
package cli
