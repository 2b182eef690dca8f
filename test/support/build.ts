import { execFileSync } from "node:child_process";

/** Tests of the command and of worker threads run what is in dist/, so it must be current. */
export default function build() {
  execFileSync("npm", ["run", "--silent", "build"], { stdio: "inherit" });
}
