// Runs before each test file. tap records every module that a test or any of its child processes loads, for coverage and
// for `tap --changed`. We use neither, and it has no option to turn that off. Its loader costs a second or two in each
// process and thread, and the commands under test should run as they do for users.
const modules = process.getBuiltinModule('node:module')

const { register } = modules
modules.register = (loader, ...rest) => {
  if (!String(loader).includes('@tapjs/processinfo')) register(loader, ...rest)
}
// Without this, tap puts its loader back into the options of each child process.
process.env.__TAPJS_PROCESSINFO_TESTING_NO_REGISTER__ = String(process.pid)
delete process.env.NODE_OPTIONS
