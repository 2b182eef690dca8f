import { existsSync, readdirSync } from "node:fs";
import { resolve } from "node:path";
import { GcemuError, Status } from "../../emu/failure.ts";
import { packagePath } from "../../emu/package-root.ts";

export function bundledGuests(): string[] {
  return readdirSync(packagePath("guest/bin")).filter((name) => !name.includes("."));
}

/** As in a shell, a bare name means the bundled guest even if the directory has such a file: ./NAME is that. */
export function findProgram(program: string, cwd: string): string {
  if (bundledGuests().includes(program)) return packagePath("guest/bin", program);
  if (program.includes("/") || (program !== "" && existsSync(resolve(cwd, program)))) return program;
  const choices = `Give the path of an executable, or one of ${bundledGuests().join(", ")}.`;
  throw new GcemuError(`"${program}" is neither a file nor a bundled guest. ${choices}`, Status.notFound);
}
