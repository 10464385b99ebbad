// Starts MySQL, MariaDB, Postgres or PgBouncer on a free loopback port. Tests look into each with its own command-line client.
import { execFile } from 'node:child_process'
import { chown, mkdtemp, rm, writeFile } from 'node:fs/promises'
import { tmpdir, userInfo } from 'node:os'
import { join } from 'node:path'
import { promisify } from 'node:util'
import { condaPrograms, needsConda } from './conda.js'
import { ServerProcess } from './server-process.js'
import { freePorts, missing } from './servers.js'

process.env.PATH += ':/usr/sbin'

async function run(command, args, { input, ...options } = {}) {
  const running = promisify(execFile)(command, args.map(String), { maxBuffer: 1 << 28, ...options })
  running.child.stdin.on('error', () => {}).end(input)
  return (await running).stdout.replace(/\n$/, '')
}

const postgresPrograms = missing('pg_config') ? '' : await run('pg_config', ['--bindir'])

/** Options for a tap test that calls `startMySql`, `startMariaDb`, `startPostgres` or `startPgBouncer`. */
export const needsMySql = { ...needsConda, skip: needsConda.skip || missing('openssl') }
export const needsMariaDb = { skip: missing('mariadbd', 'mariadb-install-db', 'mariadb', 'openssl'), timeout: 900_000 }
export const needsPostgres = { skip: missing(join(postgresPrograms, 'postgres'), 'psql', 'openssl'), timeout: 900_000 }
export const needsPgBouncer = { ...needsPostgres, skip: needsPostgres.skip || missing('pgbouncer') }

export const PASSWORD = 'hush&@/ é'

const linesOf = (output) => output.split('\n').filter(Boolean)

/** A folder with a certificate for localhost, and a port. */
async function prepare(owner = {}) {
  const [[port], cwd] = await Promise.all([freePorts(1), mkdtemp(join(tmpdir(), 'millrace-database-'))])
  if (owner.uid) await chown(cwd, owner.uid, owner.gid)
  const request = 'req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=localhost'
  await run('openssl', request.split(' '), { cwd, ...owner })
  return { port, cwd, cleanUp: () => rm(cwd, { recursive: true, force: true, maxRetries: 5 }) }
}

/**
 * Each server has the database `lab`, which the user `lab` owns, and a time zone that is not UTC. `sql` runs statements
 * in that database, in UTC and with names in double quotes, and gives lines with tabs between the cells.
 */
async function launch(t, scheme, { port, cwd, cleanUp }, settings, client) {
  const server = await ServerProcess.start(t, { ...settings, cwd, cleanUp })
  const sql = async (statements) => linesOf(await client(statements))
  const url = `jdbc:${scheme}://127.0.0.1:${port}/lab`
  return Object.assign(server, { url, port, sql, folder: cwd, certificate: join(cwd, 'cert.pem') })
}

const MYSQL_SESSION = "USE lab; SET time_zone = '+00:00', sql_mode = 'ANSI_QUOTES,NO_BACKSLASH_ESCAPES';"

/** Runs statements as root, over the socket of the MySQL or MariaDB in this folder. */
function rootClient(program, folder) {
  const login = ['--no-defaults', `--socket=${folder}/socket`, '-uroot', '--default-character-set=utf8mb4', '-NBr']
  return (input) => run(program, login, { input })
}

/**
 * MySQL has TLS by default. Until a user has logged in once since its start, it wants TLS or an RSA key exchange. With
 * `capture`, its binlog has what change capture needs, and `lab` may read it.
 */
export async function startMySql(t, { tls = true, capture = false } = {}) {
  const programs = await condaPrograms('mysql')
  const place = await prepare()
  const { port, cwd } = place
  const common = [
    '--no-defaults',
    `--datadir=${cwd}/data`,
    `--user=${userInfo().username}`,
    '--character-set-server=utf8mb4',
    // These make it start sooner. Its data still outlasts a crash of the process.
    '--innodb-redo-log-capacity=8M',
    '--innodb-flush-method=nosync',
    '--innodb-doublewrite=OFF',
    '--performance-schema=OFF',
  ]
  await run(join(programs, 'mysqld'), [...common, '--initialize-insecure'])
  const client = rootClient(join(programs, 'mysql'), cwd)
  const listen = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${cwd}/socket`, '--mysqlx=OFF']
  const secure = tls ? [`--ssl-cert=${cwd}/cert.pem`, `--ssl-key=${cwd}/key.pem`] : ['--tls-version=']
  const logged = ['--gtid-mode=ON', '--enforce-gtid-consistency=ON', '--binlog-row-metadata=FULL', '--sync-binlog=0']
  const args = [
    ...common,
    ...listen,
    ...secure,
    ...(capture ? logged : []),
    '--default-time-zone=-03:30',
    '--sql-mode=',
  ]
  const settings = { command: join(programs, 'mysqld'), args, ready: () => client('SELECT 1') }
  const server = await launch(t, 'mysql', place, settings, (statements) => client(`${MYSQL_SESSION} ${statements}`))
  await client(`CREATE DATABASE lab CHARACTER SET utf8mb4 COLLATE utf8mb4_0900_bin;
    CREATE USER lab IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON lab.* TO lab`)
  if (capture) await client('GRANT REPLICATION SLAVE, REPLICATION CLIENT ON *.* TO lab')
  return server
}

export async function startMariaDb(t, { tls = false } = {}) {
  const place = await prepare()
  const { port, cwd } = place
  const common = [
    '--no-defaults',
    `--datadir=${cwd}/data`,
    `--user=${userInfo().username}`,
    '--innodb-log-file-size=8M',
  ]
  await run('mariadb-install-db', [...common, '--auth-root-authentication-method=normal', '--skip-test-db'])
  const client = rootClient('mariadb', cwd)
  const listen = ['--bind-address=127.0.0.1', `--port=${port}`, `--socket=${cwd}/socket`]
  const secure = tls ? [`--ssl-cert=${cwd}/cert.pem`, `--ssl-key=${cwd}/key.pem`] : []
  const args = [...common, ...listen, ...secure, '--default-time-zone=-03:30', '--sql-mode=']
  const settings = { command: 'mariadbd', args, ready: () => client('SELECT 1') }
  const server = await launch(t, 'mariadb', place, settings, (statements) => client(`${MYSQL_SESSION} ${statements}`))
  await client(`CREATE DATABASE lab CHARACTER SET utf8mb4 COLLATE utf8mb4_nopad_bin;
    CREATE USER lab IDENTIFIED BY '${PASSWORD}'; GRANT ALL ON lab.* TO lab`)
  return server
}

/** Postgres and PgBouncer refuse to run as root. */
async function postgresOwner() {
  const id = async (flag) => Number(await run('id', [flag, 'postgres']))
  return process.getuid() === 0 ? { uid: await id('-u'), gid: await id('-g') } : {}
}

/** With `capture`, its log has the rows, and `lab` may read it. `admin` is `sql` as the superuser. */
export async function startPostgres(t, { tls = false, capture = false } = {}) {
  const owner = await postgresOwner()
  const place = await prepare(owner)
  const { port, cwd } = place
  const auth = ['--auth-local=trust', '--auth-host=scram-sha-256', '-U', 'postgres']
  await run(join(postgresPrograms, 'initdb'), [...auth, '--no-sync', '--no-locale', '-E', 'UTF8', 'data'], {
    cwd,
    ...owner,
  })
  const client = (input, user = 'postgres', database = user) =>
    run('psql', ['-XqAt', '-F\t', '-vON_ERROR_STOP=1', '-h', cwd, '-p', port, '-U', user, database], { input })
  const secure = tls ? ['--ssl=on', `--ssl_cert_file=${cwd}/cert.pem`, `--ssl_key_file=${cwd}/key.pem`] : []
  const odd = ['--TimeZone=America/St_Johns', '--DateStyle=German', '--bytea_output=escape', '--extra_float_digits=-3']
  const settings = {
    command: join(postgresPrograms, 'postgres'),
    args: [
      '-D',
      'data',
      '-h',
      '127.0.0.1',
      '-p',
      port,
      '-k',
      cwd,
      '--fsync=off',
      ...secure,
      ...odd,
      ...(capture ? ['--wal_level=logical'] : []),
    ],
    // Its "immediate shutdown": nothing is flushed, and no child is left behind.
    crashSignal: 'SIGQUIT',
    ready: () => client('SELECT 1'),
    ...owner,
  }
  const session = "SET client_encoding = UTF8; SET TIME ZONE 'UTC'; SET DateStyle = ISO; SET extra_float_digits = 1;"
  const server = await launch(t, 'postgresql', place, settings, (statements) =>
    client(`${session} ${statements}`, 'lab'),
  )
  await client(
    `SET client_encoding = UTF8; CREATE USER lab CREATEROLE ${capture ? 'REPLICATION' : ''} PASSWORD '${PASSWORD}';
    CREATE DATABASE lab OWNER lab`,
  )
  return Object.assign(server, { admin: async (statements) => linesOf(await client(statements, 'postgres', 'lab')) })
}

/**
 * Postgres behind PgBouncer, which pools by transaction. `url` and `port` are the pooler's, and the rest is Postgres's.
 * A user's pool has one connection, so `pooledSql` sees whatever another client has left on it.
 */
export async function startPgBouncer(t) {
  const server = await startPostgres(t)
  const { folder } = server
  const [port] = await freePorts(1)
  await writeFile(
    join(folder, 'pgbouncer.ini'),
    `[databases]
lab = host=${folder} port=${server.port} auth_user=postgres
[pgbouncer]
listen_addr = 127.0.0.1
listen_port = ${port}
unix_socket_dir =
auth_type = scram-sha-256
pool_mode = transaction
default_pool_size = 1
server_login_retry = 1
query_wait_timeout = 2
client_tls_sslmode = allow
client_tls_cert_file = cert.pem
client_tls_key_file = key.pem
`,
  )
  const login = ['-XqAt', '-F\t', '-vON_ERROR_STOP=1', '-h', '127.0.0.1', '-p', port, '-U', 'lab', 'lab']
  const pooledSql = (input) => run('psql', login, { input, env: { ...process.env, PGPASSWORD: PASSWORD } })
  const settings = { command: 'pgbouncer', args: ['pgbouncer.ini'], cwd: folder, ready: () => pooledSql('SELECT 1') }
  await ServerProcess.start(t, { ...settings, ...(await postgresOwner()) })
  return Object.assign(server, { url: `jdbc:postgresql://127.0.0.1:${port}/lab`, port, pooledSql })
}
