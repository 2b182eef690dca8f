import { posix } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import { Errno, SyscallError } from "../../emu/linux/abi/errno.ts";
import { OpenFlag } from "../../emu/linux/files/open-file.ts";
import { pathFromText, textOfPath } from "../../emu/linux/files/path.ts";
import { RegularFile } from "../../emu/linux/files/regular-file.ts";
import type { Process } from "../../emu/linux/kernel/process.ts";
import type { TextFile } from "../gc/host.ts";
import { conflictIn, parseOptions } from "../gc/option-text.ts";
import { filesOf, type Options } from "../gc/options.ts";
import { BufferedFile, createOutputFile } from "./output-file.ts";

const VARIABLE = "D_GC_OPTS=";
const NO_FILE: TextFile = { write: () => undefined };

/** A path that the guest chose is opened as the guest would open it, inside its own directories. */
function createGuestFile(process: Process, path: string): BufferedFile | undefined {
  const { files } = process;
  const attempt = <T>(act: () => T): T | undefined => {
    try {
      return act();
    } catch (error) {
      if (!(error instanceof SyscallError)) throw error;
      process.kernel.warn(
        `the guest's D_GC_OPTS names ${path}, which it cannot write (${Errno[error.errno]})`,
      );
      return undefined;
    }
  };
  const flags = OpenFlag.O_WRONLY | OpenFlag.O_CREAT | OpenFlag.O_TRUNC;
  const file = attempt(() =>
    files.open(posix.resolve(files.workingDirectory, pathFromText(path)), flags, 0o666),
  );
  if (!(file instanceof RegularFile)) return undefined;
  const mapped = file.forMapping();
  mapped.retain();
  let position = 0;
  const append = (bytes: Buffer): void => {
    attempt(() => mapped.store?.(position, bytes));
    position += bytes.length;
  };
  return new BufferedFile(append, () => mapped.release());
}

export interface SettingsSources {
  /** D_GC_OPTS in gcemu's own environment. */
  inherited?: string;
  /** D_GC_OPTS as the user gave it to the guest. */
  guest?: string;
  /** --gc-opts. */
  given?: string;
  cwd: string;
  /** A replay writes no files. */
  isReplay?: boolean;
}

/** Gathers the collector's options from the user and the guest, and owns the files that they name. */
export class CollectorSettings {
  private readonly given: Partial<Options>;
  /** The files that the user named. They are opened before the run, and stay open across exec. */
  private readonly userFiles = new Map<string, BufferedFile | undefined>();
  private readonly guestFiles: BufferedFile[] = [];
  /** The process that writes the user's files. */
  private writer: Process | undefined;

  constructor(private readonly sources: SettingsSources) {
    const { options, problems } = parseOptions(sources.given ?? "");
    if (problems.length > 0) throw new GcemuError(`--gc-opts: ${problems[0]}`);
    this.given = options;
    const fromEnvironment = parseOptions(`${sources.inherited ?? ""}:${sources.guest ?? ""}`).options;
    const conflict = conflictIn({ ...fromEnvironment, ...options });
    if (conflict) throw new GcemuError(`the collector option ${conflict}`);
    try {
      for (const path of new Set(filesOf({ ...fromEnvironment, ...options }))) {
        this.userFiles.set(path, sources.isReplay ? undefined : createOutputFile(path, sources.cwd));
      }
    } catch (error) {
      this.close();
      throw error;
    }
  }

  /** The options for the program that the process now runs. Later sources win. */
  optionsFor(process: Process): Partial<Options> {
    const entry = process.program.env.find((entry) => entry.startsWith(VARIABLE));
    const fromGuest = textOfPath(entry?.slice(VARIABLE.length) ?? "");
    const { options, problems } = parseOptions(`${this.sources.inherited ?? ""}:${fromGuest}`);
    for (const problem of problems) process.kernel.warn(`D_GC_OPTS: ${problem}`);
    const conflict = conflictIn({ ...options, ...this.given });
    if (conflict) process.kernel.warn(`D_GC_OPTS is ignored, since ${conflict}`);
    return conflict ? this.given : { ...options, ...this.given };
  }

  /** One file has the figures of one process: the first to open it. */
  createFile(process: Process, path: string, isForked: boolean): TextFile {
    const isUsers = this.userFiles.has(path);
    if (isUsers) this.writer ??= process;
    if (isForked || (isUsers && this.writer !== process)) return NO_FILE;
    const file = isUsers ? this.userFiles.get(path) : createGuestFile(process, path);
    if (file && !isUsers) this.guestFiles.push(file);
    return file ?? NO_FILE;
  }

  close(): void {
    const files = [...this.userFiles.values(), ...this.guestFiles.splice(0)];
    this.userFiles.clear();
    for (const file of files) file?.close();
  }
}
