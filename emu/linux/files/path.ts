/**
 * A path as the guest's bytes, one character for each. A file name need not be UTF-8, and this way it
 * survives unchanged.
 */
export type Path = string;

export const PATH_MAX = 4096;
/** The most symbolic links that one path may lead through. */
export const MAXSYMLINKS = 40;

export function pathFromBytes(bytes: Uint8Array): Path {
  return Buffer.from(bytes).toString("latin1");
}

export function bytesOfPath(path: Path): Buffer {
  return Buffer.from(path, "latin1");
}

export function pathFromText(text: string): Path {
  return pathFromBytes(Buffer.from(text));
}

export function textOfPath(path: Path): string {
  return bytesOfPath(path).toString();
}

/** Whether a path is a directory, or lies below it. Both must be normalised. */
export function isWithin(path: Path, directory: Path): boolean {
  return path === directory || directory === "/" || path.startsWith(`${directory}/`);
}
