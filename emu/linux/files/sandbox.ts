import { posix } from "node:path";
import { GcemuError } from "../../failure.ts";
import { printable } from "../../text.ts";
import type { Boundary } from "./boundary.ts";
import { FileType, typeOf } from "./inodes.ts";
import { MAXSYMLINKS, PATH_MAX, type Path, pathFromText } from "./path.ts";

/** What the guest may do with a path. Each includes those before it. */
export enum Right {
  None,
  /** The path is an ancestor of a granted one. stat and readlink work on it, as realpath needs. */
  Lookup,
  Read,
  Write,
}

export interface SandboxOptions {
  /** The host's path of the executable, which may be relative to the working directory. */
  program: string;
  /** The whole argv. */
  args: string[];
  workingDirectory: string;
  directories?: { path: string; writable: boolean }[];
  sysroot?: string;
  /** Absolute paths of gcemu's own folders, which the guest may not reach whatever else is granted. */
  withheld?: string[];
}

/** Decides which of the host's files the guest may use. The paths that it gets contain no links. */
export class Sandbox {
  readonly workingDirectory: Path;
  readonly sysroot: Path | undefined;
  /** The innermost grant decides, so a read-only directory can lie within a writable one. */
  private readonly grants = new Map<Path, Right>();
  private readonly ancestors = new Set<Path>();
  /** Absolute paths among the arguments, and their directories, whether or not they exist. */
  private readonly named = new Set<Path>();
  private readonly withheld: Path[];

  constructor(
    private readonly boundary: Boundary,
    options: SandboxOptions,
  ) {
    const grantDirectory = (text: string, right: Right, role: string): Path => {
      const path = pathFromText(posix.resolve(options.workingDirectory, text));
      const granted = this.grant(path, FileType.Directory, right);
      if (!granted)
        throw new GcemuError(`${role} ${printable(text)} is not a directory. Name one that exists.`);
      return granted;
    };
    this.withheld = options.withheld?.map(pathFromText) ?? [];
    if (options.sysroot) this.sysroot = grantDirectory(options.sysroot, Right.Read, "--sysroot");
    this.workingDirectory = grantDirectory(options.workingDirectory, Right.Write, "the working directory");
    for (const { path, writable } of options.directories ?? []) {
      grantDirectory(path, writable ? Right.Write : Right.Read, "--dir");
    }
    this.allowLookup("/etc");
    this.grantFile(options.program);
    for (const argument of options.args.slice(1)) {
      this.grantFile(argument);
      if (argument.includes("=")) this.grantFile(argument.slice(argument.indexOf("=") + 1));
    }
  }

  rightTo(path: Path): Right {
    if (this.withheld.some((folder) => isWithin(path, folder))) return Right.None;
    const grant = this.grantOver(path);
    if (grant !== undefined) return this.grants.get(grant) as Right;
    return this.ancestors.has(path) ? Right.Lookup : Right.None;
  }

  /** The innermost grant that holds a path. */
  grantOver(path: Path): Path | undefined {
    for (let at = path; ; at = posix.dirname(at)) {
      if (this.grants.has(at)) return at;
      if (at === "/") return undefined;
    }
  }

  /** Whether the path leads to a grant or to a withheld folder. Replacing it would change what that means. */
  isPinned(path: Path): boolean {
    return this.leadsToGrant(path) || this.withheld.some((folder) => isWithin(folder, path));
  }

  /** Whether the command line names the path, so that it means the host's file even below /tmp. */
  isNamed(path: Path): boolean {
    return this.leadsToGrant(path) || this.named.has(path);
  }

  /** Grants a path if it leads to a file of the type, and returns where it leads. */
  grant(path: Path, type: FileType, right: Right): Path | undefined {
    const real = this.find(path, type);
    if (!real) return undefined;
    this.grants.set(real, right);
    this.allowLookup(real);
    if (real !== path) this.allowWalk(path);
    return real;
  }

  /** Lets the guest look up a path and its ancestors, but not read them. */
  allowLookup(path: Path): void {
    for (const at of withAncestors(path)) this.ancestors.add(at);
  }

  private leadsToGrant(path: Path): boolean {
    return this.grants.has(path) || this.ancestors.has(path);
  }

  private grantFile(text: string): void {
    if (text === "" || text.length > PATH_MAX) return;
    const given = pathFromText(text);
    const path = posix.resolve(this.workingDirectory, given);
    for (const at of withAncestors(path)) this.named.add(at);
    const spelled = given.startsWith("/") ? given : `${this.workingDirectory}/${given}`;
    const real = this.find(spelled, FileType.Regular);
    if (!real) return;
    if (this.rightTo(real) < Right.Read) this.grant(real, FileType.Regular, Right.Read);
    if (real !== spelled) this.allowWalk(spelled);
  }

  /** Lets the guest look up every name on the way to a file, through links and `..`, as realpath does. */
  private allowWalk(path: Path): void {
    const names = path.split("/").reverse();
    for (let at = "/", links = 0; names.length > 0 && links <= MAXSYMLINKS; ) {
      const next = posix.resolve(at, names.pop() as Path);
      if (this.rightTo(next) === Right.None) this.allowLookup(next);
      const status = this.boundary.call("status", next);
      const target = status && typeOf(status) === FileType.Link && this.boundary.call("readLink", next);
      if (target) {
        links++;
        names.push(...target.split("/").reverse());
      }
      at = !target ? next : target.startsWith("/") ? "/" : at;
    }
  }

  private find(path: Path, type: FileType): Path | undefined {
    const real = this.boundary.call("canonical", path);
    const status = real && this.boundary.call("status", real);
    return status && typeOf(status) === type ? real : undefined;
  }
}

function isWithin(path: Path, folder: Path): boolean {
  return path === folder || path.startsWith(`${folder}/`);
}

/** A path and every directory above it. */
function withAncestors(path: Path): Path[] {
  const paths = [path];
  for (let at = path; at !== "/"; at = posix.dirname(at)) paths.push(posix.dirname(at));
  return paths;
}
