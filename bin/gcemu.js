#!/usr/bin/env node
// The other commands use packages that exist only as ES modules, which the quick start cannot load.
if (process.argv[2] === "run") require("./quick-start.js")();
else import("../dist/main.js");
