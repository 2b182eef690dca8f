// Files of translations, kept between runs. Any failure here only costs time, so none is reported.
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  renameSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import { packagePath } from "../../../package-root.ts";
import { nodeV8 } from "../v8.ts";

export const MAX_CACHE_BYTES = 256 << 20;
const CHECKSUM_BYTES = 32;
/** The folder may be one that the user named, so only files of this shape are ever removed. */
const FILE_NAME = /^[0-9a-f]{16}\.translations(\.\w+)?$/;

/** Node's crypto is slow to load, and a short run has no file to check. So a name gets a cheaper hash. */
function hashOfName(name: string): string {
  let [low, high] = [0x811c9dc5, 0x9e3779b1];
  for (let at = 0; at < name.length; at++) {
    low = Math.imul(low ^ name.charCodeAt(at), 0x01000193);
    high = Math.imul(high ^ (low >>> 15), 0x85ebca6b);
  }
  return [low, high].map((half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}

function attempt<Result>(action: () => Result): Result | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

export class CacheFolder {
  /** A file serves only the engine and the Node that wrote it. */
  private readonly maker =
    `${readFileSync(packagePath("dist", "engine-hash"))} ${process.version} ${process.arch}`;

  constructor(
    private readonly path: string,
    private readonly maxBytes = MAX_CACHE_BYTES,
  ) {}

  /** Undefined if the file is missing or damaged. */
  read(name: string): unknown {
    return attempt(() => {
      const path = this.pathOf(name);
      const { uid, size } = statSync(path);
      // The file holds machine code, so another user's is not trusted.
      if (size > this.maxBytes || uid !== (process.getuid?.() ?? uid)) return undefined;
      const file = readFileSync(path);
      const contents = file.subarray(CHECKSUM_BYTES);
      if (!this.checksum(name, contents).equals(file.subarray(0, CHECKSUM_BYTES))) return undefined;
      attempt(() => utimesSync(path, new Date(), new Date()));
      return nodeV8().deserialize(contents);
    });
  }

  /** Replaces the file in one step, so that another run sees the old one or the new. */
  write(name: string, value: unknown): void {
    const path = this.pathOf(name);
    const unfinished = `${path}.${Math.random().toString(36).slice(2)}`;
    attempt(() => {
      const contents = nodeV8().serialize(value);
      mkdirSync(this.path, { recursive: true, mode: 0o700 });
      writeFileSync(unfinished, this.checksum(name, contents), { flag: "wx", mode: 0o600 });
      writeFileSync(unfinished, contents, { flag: "a" });
      renameSync(unfinished, path);
    });
    attempt(() => rmSync(unfinished, { force: true }));
    attempt(() => this.trim());
  }

  private pathOf(name: string): string {
    return join(this.path, `${hashOfName(`${this.maker} ${name}`)}.translations`);
  }

  private checksum(name: string, contents: Uint8Array): Buffer {
    const { createHash }: typeof import("node:crypto") = createRequire(import.meta.url)("node:crypto");
    return createHash("sha256").update(`${this.maker} ${name}\0`).update(contents).digest();
  }

  /** Removes the files that were used longest ago. */
  private trim(): void {
    const files = readdirSync(this.path)
      .filter((name) => FILE_NAME.test(name))
      .map((name) => join(this.path, name))
      .flatMap((path) => attempt(() => ({ path, status: statSync(path) })) ?? []);
    let bytes = 0;
    for (const { path, status } of files.sort((a, b) => b.status.mtimeMs - a.status.mtimeMs)) {
      bytes += status.size;
      if (bytes > this.maxBytes) rmSync(path, { force: true });
    }
  }
}
