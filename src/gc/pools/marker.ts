// SHIM
export { runToEnd } from "../host.ts";
