/** Adds a chunk to a value on its way in, which expires if its commit never comes. */
export const STAGE_SCRIPT = `
redis.call('APPEND', KEYS[1], ARGV[1])
redis.call('PEXPIRE', KEYS[1], ARGV[2])`;

/**
 * KEYS: the index, the fence, then one key for each step.
 * ARGV: the deadline on Redis's clock in ms, the length of the values' key prefix, whether to move the fence,
 * then an action and an operand for each step. Checks come first, since Redis cannot roll a script back.
 *
 * Out of memory, Redis refuses a script only at its first write, and never refuses UNLINK. So removals go
 * before the other writes, and a full store can still be emptied.
 */
export const COMMIT_SCRIPT = `
local now = redis.call('TIME')
if now[1] * 1000 + now[2] / 1000 > tonumber(ARGV[1]) then return 'late' end

local staged
for step = 1, #KEYS - 2 do
  local key, action, operand = KEYS[step + 2], ARGV[2 * step + 2], ARGV[2 * step + 3]
  local name = string.sub(key, ARGV[2] + 1)
  if action == 'expect' then
    if redis.call('GET', key) ~= operand then return 'conflict' end
  elseif action == 'expect-none' then
    if redis.call('EXISTS', key) == 1 then return 'conflict' end
  elseif action == 'expect-length' then
    if redis.call('STRLEN', key) ~= tonumber(operand) then return 'expired' end
  elseif action == 'remove' then
    redis.call('UNLINK', key)
    redis.call('ZREM', KEYS[1], name)
  elseif action == 'put' then
    redis.call('SET', key, operand)
    redis.call('ZADD', KEYS[1], 0, name)
  elseif action == 'take-staged' then
    redis.call('PERSIST', key)
    staged = key
  elseif action == 'put-staged' then
    redis.call('RENAME', staged, key)
    redis.call('ZADD', KEYS[1], 0, name)
  end
end

-- WAIT covers what came before this connection's last write, so even a commit that changes nothing needs one.
if ARGV[3] == '1' then
  redis.call('UNLINK', KEYS[2])
  redis.call('SET', KEYS[2], '')
end
return 'done'`;
