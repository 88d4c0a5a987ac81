"""The command line. Its modules import the library only inside a command, so that --help is quick."""
