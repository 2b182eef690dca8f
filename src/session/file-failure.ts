import { getSystemErrorMap } from "node:util";
import { GcemuError } from "../../emu/failure.ts";

/** Turns an error of the host's file system into one for the user. Other errors pass unchanged. */
export function fileFailure(action: "read" | "write", path: string, error: unknown): unknown {
  const cause = getSystemErrorMap().get((error as NodeJS.ErrnoException).errno ?? 0)?.[1];
  return cause ? new GcemuError(`cannot ${action} ${path}: ${cause}.`) : error;
}
