// The folder of --out. A file there is replaced or removed only if its first bytes show that gcemu wrote it.
import {
  accessSync,
  closeSync,
  constants,
  lstatSync,
  mkdirSync,
  openSync,
  readSync,
  renameSync,
  rmSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { GcemuError } from "../../emu/failure.ts";
import { fileFailure } from "../session/file-failure.ts";

const REPORT_FILES = {
  "index.html": /^<!doctype html>\s*<!-- Written by gcemu/,
  "data.json": /^\{\s*"kind":\s*"gcemu /,
  "data-runs.csv": /^run,program,.*status,problem/,
  "data-verdicts.csv": /^claim,subject,measure,statistic,/,
  "data-bins.csv": /^run,program,.*bin,objects,/,
  "data-collections.csv": /^run,program,.*atNs,count,pauseNs,/,
  "data-allocations.csv": /^run,program,.*atNs,count,bytes,/,
};

export type ReportFile = keyof typeof REPORT_FILES;
const REPORT_FILE_NAMES = Object.keys(REPORT_FILES) as ReportFile[];

function isForeign(path: string, beginning: RegExp): boolean {
  const entry = lstatSync(path, { throwIfNoEntry: false });
  if (!entry) return false;
  if (!entry.isFile()) return true;
  const start = Buffer.alloc(4096);
  const descriptor = openSync(path, "r");
  const length = readSync(descriptor, start);
  closeSync(descriptor);
  return length > 0 && !beginning.test(start.toString("utf8", 0, length).replace(/^\ufeff/, ""));
}

export class Folder {
  constructor(readonly directory: string) {
    try {
      mkdirSync(directory, { recursive: true });
      accessSync(directory, constants.W_OK);
    } catch (error) {
      throw fileFailure("write", `to the folder ${directory}`, error);
    }
  }

  /** Returns the path of a file in the folder. Throws if a file that gcemu did not write is already there. */
  writablePath(name: string, beginning: RegExp): string {
    const path = join(this.directory, name);
    try {
      if (!isForeign(path, beginning)) return path;
    } catch (error) {
      throw fileFailure("read", path, error);
    }
    throw new GcemuError(
      `${path} was not written by gcemu, and is in the way. Move it, or choose another --out.`,
    );
  }

  /** Throws if a user's file is in the report's way. Call this before the runs, to fail early. */
  checkReportFiles(): void {
    for (const name of REPORT_FILE_NAMES) this.writablePath(name, REPORT_FILES[name]);
  }

  /** Also removes what is left of an earlier report. */
  writeReport(files: Partial<Record<ReportFile, string>>): void {
    for (const name of REPORT_FILE_NAMES) {
      const path = this.writablePath(name, REPORT_FILES[name]);
      const text = files[name];
      const draft = `${path}.${process.pid}.draft`;
      try {
        if (text === undefined) {
          rmSync(path, { force: true });
        } else {
          writeFileSync(draft, text);
          renameSync(draft, path);
        }
      } catch (error) {
        rmSync(draft, { force: true });
        throw fileFailure("write", path, error);
      }
    }
  }
}
