import { type Path, pathFromBytes } from "../files/path.ts";

/** BINPRM_BUF_SIZE: how much of a file Linux reads to tell its format. */
const HEAD_SIZE = 256;

/** The interpreter that a #! line names, then its one argument if it has one, as Linux's binfmt_script has them. */
export function interpreterWords(bytes: Uint8Array): Path[] | undefined {
  const match = /^#![ \t]*([^ \t\n\0]+)[ \t]*([^\n\0]*)/.exec(
    pathFromBytes(bytes.subarray(0, HEAD_SIZE - 1)),
  );
  if (!match) return undefined;
  const argument = match[2].replace(/[ \t]+$/, "");
  return argument === "" ? [match[1]] : [match[1], argument];
}
