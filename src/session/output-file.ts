// Files that gcemu itself writes, at paths that the user has named.
import { closeSync, existsSync, openSync, rmSync, writeFileSync } from "node:fs";
import { resolve } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import type { TextFile } from "../gc/host.ts";

const BUFFER_SIZE = 1 << 16;

export class BufferedFile implements TextFile {
  private pending = "";

  constructor(
    private readonly append: (bytes: Buffer) => void,
    private readonly release: () => void,
  ) {}

  write(text: string): void {
    this.pending += text;
    if (this.pending.length >= BUFFER_SIZE) this.flush();
  }

  close(): void {
    try {
      this.flush();
    } finally {
      this.release();
    }
  }

  private flush(): void {
    const bytes = Buffer.from(this.pending);
    this.pending = "";
    this.append(bytes);
  }
}

/** Turns a failure to write into an error for the user. */
export function onHostFile<T>(path: string, act: () => T): T {
  try {
    return act();
  } catch (error) {
    const cause = (error as Error).message.split(",")[0];
    throw new GcemuError(`cannot write ${path} (${cause}). Name a file in a directory that you can write.`);
  }
}

/** Empties a file that the user has named, so that a bad path is an error before anything has run. */
export function createOutputFile(path: string, cwd: string): BufferedFile {
  const file = onHostFile(path, () => openSync(resolve(cwd, path), "w"));
  return new BufferedFile(
    (bytes) => onHostFile(path, () => writeFileSync(file, bytes)),
    () => closeSync(file),
  );
}

/** Fails now if the file could not be written later, and leaves it as it is. */
export function checkWritable(path: string): void {
  const existed = existsSync(path);
  onHostFile(path, () => closeSync(openSync(path, "a")));
  if (!existed) rmSync(path);
}

export function writeWhole(path: string, contents: string | Uint8Array): void {
  onHostFile(path, () => writeFileSync(path, contents));
}
