// Runs the npm package's web worker for each request on a socket, by posing as the page that talks to it.
// Compiling its WebAssembly is most of a single run, so one server serves many. It ends when its stdin does.
const fs = require("fs");
const net = require("net");
const path = require("path");
const vm = require("vm");

const dist = path.join(__dirname, "node_modules", "minizinc", "dist");
const MOUNT = "/minizinc";
const WORKERS_OWN = "/usr/share/minizinc";

// The worker has a file system of its own, so the folders that the arguments lie in are sent along.
function jobFor({ cwd, args }) {
  const files = {};
  const outputFiles = [];

  function sendFolder(folder, depth) {
    for (const entry of fs.readdirSync(folder, { withFileTypes: true })) {
      const full = path.join(folder, entry.name);
      if (entry.isDirectory() && depth > 0) sendFolder(full, depth - 1);
      else if (entry.isFile() && /\.(mzn|dzn|json)$/.test(entry.name)) files[full.slice(1)] = fs.readFileSync(full);
    }
  }

  function inWorker(argument, previous) {
    const full = path.resolve(cwd, argument);
    if (previous === "--fzn" || previous === "--ozn") {
      outputFiles.push(full.slice(1));
      files[full.slice(1)] = "";
    } else if (argument.startsWith("-") || full.startsWith(WORKERS_OWN) || !fs.existsSync(full)) {
      return argument;
    } else if (full.endsWith(".msc")) {
      const solver = JSON.parse(fs.readFileSync(full));
      // A solver needs some file as its executable, though compiling never runs it.
      files[full.slice(1)] = JSON.stringify({ ...solver, mznlib: inWorker(solver.mznlib), executable: MOUNT + full });
    } else {
      sendFolder(fs.statSync(full).isDirectory() ? full : path.dirname(full), 1);
    }
    return MOUNT + full;
  }

  return { args: args.map((argument, at) => inWorker(argument, args[at - 1])), files, outputFiles, jsonStream: false };
}

const workerFile = path.join(dist, "minizinc-worker.js");
const worker = new vm.Script(fs.readFileSync(workerFile, "utf8"));
Object.assign(globalThis, { require, __dirname: dist, __filename: workerFile });

let compiled;
const instantiate = WebAssembly.instantiate;
WebAssembly.instantiate = async (bytes, imports) => {
  compiled ??= new WebAssembly.Module(bytes);
  return { module: compiled, instance: await instantiate(compiled, imports) };
};

// Each job gets a new worker, so that none sees what another left behind.
async function run(job) {
  let toWorker, ending;
  globalThis.addEventListener = (_, listener) => (toWorker = (data) => listener({ data }));
  globalThis.postMessage = (message) => (ending = message.type === "exit" ? message : ending);
  worker.runInThisContext();
  await toWorker({ wasmURL: path.join(dist, "minizinc.wasm"), dataURL: path.join(dist, "minizinc.data") });
  await toWorker(job);
  for (const [name, text] of Object.entries(ending.outputFiles || {})) fs.writeFileSync(`/${name}`, text || "");
  const onHost = (text) => (text || "").replace(/(?<![\w/])\/minizinc\//g, "/");
  return { stdout: onHost(ending.stdout), stderr: onHost(ending.stderr || ending.message), status: ending.code ? 1 : 0 };
}

let queue = Promise.resolve(); // workers talk through globals, so one runs at a time
const server = net.createServer({ allowHalfOpen: true }, (client) => {
  let request = "";
  client.setEncoding("utf8").on("data", (piece) => (request += piece));
  const answer = async () => client.end(JSON.stringify(await run(jobFor(JSON.parse(request)))));
  client.on("end", () => (queue = queue.then(answer)));
});
server.listen(process.argv[2], () => console.log("ready"));
process.stdin.on("end", () => process.exit()).resume();
