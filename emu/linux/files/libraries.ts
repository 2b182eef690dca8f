import { posix } from "node:path";
import { printable } from "../../text.ts";
import type { Boundary } from "./boundary.ts";
import { FileType } from "./inodes.ts";
import { type Path, textOfPath } from "./path.ts";
import { Right, type Sandbox } from "./sandbox.ts";

/** Where Debian keeps i386 libraries: those of i386 packages first, then those of gcc-multilib. */
const DIRECTORIES = ["/lib/i386-linux-gnu", "/usr/lib/i386-linux-gnu", "/lib32", "/usr/lib32"];
const LOADERS = [
  "/lib/ld-linux.so.2",
  "/usr/lib/ld-linux.so.2",
  "/lib/ld-musl-i386.so.1",
  "/usr/lib/ld-musl-i386.so.1",
];
/** glibc's C.UTF-8, whose files are the same for i386 as for the host. */
const UTF8_LOCALE = "/usr/lib/locale/C.utf8";

export const SYSROOT_ADVICE = "or unpack that package with `dpkg -x` and name the directory with --sysroot.";

/**
 * The i386 libraries of the sysroot and the host. Each build of the loader searches only some of the
 * directories, so every one of them shows the libraries of all, the sysroot's before the host's.
 */
export class Libraries {
  /** The library that the loader last failed to find. */
  private missing: Path | undefined;
  private readonly inSysroot: Path[];
  private readonly onHost: Path[];

  constructor(
    private readonly boundary: Boundary,
    private readonly sandbox: Sandbox,
  ) {
    const { sysroot } = sandbox;
    const isInSysroot = (path: Path) => boundary.call("canonical", sysroot + path) === sysroot + path;
    this.inSysroot = sysroot ? DIRECTORIES.filter(isInSysroot) : [];
    this.onHost = DIRECTORIES.flatMap((path) => sandbox.grant(path, FileType.Directory, Right.Read) ?? []);
    // The loader tests whether these directories exist before it searches them.
    for (const path of LOADERS) sandbox.allowLookup(posix.dirname(path));
    sandbox.grant(UTF8_LOCALE, FileType.Directory, Right.Read);
  }

  /** Whether the path is a library directory, which exists for the guest even if the host lacks it. */
  isDirectory(path: Path): boolean {
    return DIRECTORIES.includes(path);
  }

  /** Where a library really is, if the path is one under which the guest may find it. */
  locate(path: Path): Path | undefined {
    if (!LOADERS.includes(path) && !this.isDirectory(posix.dirname(path))) return undefined;
    const name = posix.basename(path);
    const holds = (directory: Path) => this.boundary.call("status", `${directory}/${name}`);
    const directory =
      this.inSysroot.find((directory) => holds(this.sandbox.sysroot + directory)) ?? this.onHost.find(holds);
    return directory && `${directory}/${name}`;
  }

  recordOpen(path: Path, succeeded: boolean): void {
    const name = posix.basename(path);
    if (succeeded && name === this.missing) this.missing = undefined;
    if (!succeeded && this.isDirectory(posix.dirname(path))) this.missing = name;
  }

  get advice(): string | undefined {
    if (!this.missing) return undefined;
    return `the program needs the library ${printable(textOfPath(this.missing))}. Install its i386 package, ${SYSROOT_ADVICE}`;
  }
}
