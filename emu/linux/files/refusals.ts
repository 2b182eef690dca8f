import { posix } from "node:path";
import { printable } from "../../text.ts";
import { type Path, textOfPath } from "./path.ts";

/** The latest are listed, since they are the likeliest cause of a bad ending. */
const LISTED_DIRECTORIES = 8;
const LISTED_PATHS = 3;
/** What the host has in these is for its own processor, so showing it would not help. */
const HOST_PROGRAMS = /^(\/usr)?\/s?bin\/[^/]+$/;

export interface Refusal {
  path: Path;
  isDirectory: boolean;
  writes: boolean;
}

const shown = (path: Path): string => printable(textOfPath(path));

function listOf(paths: Set<Path>): string {
  const more = paths.size > LISTED_PATHS ? ` and ${paths.size - LISTED_PATHS} more` : "";
  return [...paths].slice(-LISTED_PATHS).map(shown).join(", ") + more;
}

/** The option that would have let the guest do it. */
function optionFor({ path, isDirectory, writes }: Refusal): string {
  return `--dir ${shown(isDirectory ? path : posix.dirname(path))}${writes ? "" : ":ro"}`;
}

/** Tells the user what the sandbox has kept from the guest, and how to grant it. */
export class Refusals {
  private hasWarned = false;
  /** The hidden paths, by the option that would show them, the latest last. */
  private readonly hidden = new Map<string, Set<Path>>();
  private readonly hiddenPrograms = new Set<Path>();

  constructor(private readonly warn: (message: string) => void) {}

  /** The guest got EACCES for a path that it can see. Only the first such path draws a warning. */
  denied(refusal: Refusal): void {
    if (this.hasWarned) return;
    this.hasWarned = true;
    const verb = refusal.writes ? "write" : "read";
    this.warn(`the guest may not ${verb} ${shown(refusal.path)}. Allow it with ${optionFor(refusal)}`);
  }

  /** The guest got ENOENT where the host would have served it. Most programs do well without such files. */
  hid(refusal: Refusal): void {
    if (HOST_PROGRAMS.test(refusal.path) && !refusal.writes) {
      this.hiddenPrograms.add(posix.basename(refusal.path));
      return;
    }
    const option = optionFor(refusal);
    const paths = this.hidden.get(option) ?? new Set();
    this.hidden.delete(option);
    this.hidden.set(option, paths.add(refusal.path));
  }

  /** For a run that has ended badly. */
  listHidden(): void {
    const unlisted = this.hidden.size - LISTED_DIRECTORIES;
    if (unlisted > 0)
      this.warn(`the sandbox hid paths in ${this.hidden.size} directories; the latest follow`);
    for (const [option, paths] of [...this.hidden].slice(-LISTED_DIRECTORIES)) {
      const them = paths.size > 1 ? "them" : "it";
      this.warn(`the sandbox hid ${listOf(paths)} from the guest. Show ${them} with ${option}`);
    }
    if (this.hiddenPrograms.size === 0) return;
    this.warn(
      `the guest looked for ${listOf(this.hiddenPrograms)} among the host's programs, which never run. ` +
        "If it needs them, unpack their i386 packages with `dpkg -x`, and name the directory with --sysroot.",
    );
  }
}
