import { existsSync, realpathSync } from "node:fs";
import { basename, dirname, isAbsolute, join, resolve } from "node:path";

const OFF = "off";

export interface CacheLocation {
  /** The folder as it is spelled, and where its links lead. No guest may reach either. */
  paths: string[];
  /** Undefined if the cache is off. */
  folder: string | undefined;
}

/** Follows links as far as the path exists. */
function realPathOf(path: string): string {
  return existsSync(path) ? realpathSync(path) : join(realPathOf(dirname(path)), basename(path));
}

function usualFolder({ XDG_CACHE_HOME, HOME }: NodeJS.ProcessEnv): string | undefined {
  const base = XDG_CACHE_HOME || (HOME && join(HOME, ".cache"));
  return base && isAbsolute(base) ? join(base, "gcemu", "translations") : undefined;
}

/** Where translations are kept between runs. GCEMU_CACHE names another folder, or is "off". */
export function cacheLocation(env = process.env): CacheLocation {
  const named =
    env.GCEMU_CACHE && env.GCEMU_CACHE !== OFF ? resolve(env.GCEMU_CACHE, "translations") : undefined;
  const usual = usualFolder(env);
  const paths = [named, usual].flatMap((path) => (path ? [path, realPathOf(path)] : []));
  return { paths, folder: env.GCEMU_CACHE === OFF ? undefined : (named ?? usual) };
}
