-- Format 1 of the tables in which package pgstore keeps entities.
--
-- Every change is made by a procedure that commits before it returns. A plain statement would
-- keep its locks until the client has read the result and asked for the commit, which a paused
-- client never does. Here the server has all arguments before it locks, and unlocks before it answers.
--
-- Nothing can deadlock: the only transaction that locks both a lease and a shard creates them,
-- several rows of either table are locked in the order of their keys, and entities are changed
-- only under the lock of their shard.
--
-- Shards and entities are looked up one by one, in subqueries. With a join or with = ANY, the planner
-- reads all rows of a kind that its statistics take for small, and a batch takes quadratic time.

-- This table comes first, so members that create the tables at once queue up on its name.
CREATE TABLE relays_format (
	version integer PRIMARY KEY
);
INSERT INTO relays_format VALUES (1);

CREATE TABLE relays_kinds (
	kind   text COLLATE "C" PRIMARY KEY,
	shards integer NOT NULL CHECK (shards > 0)
);

-- Whoever relies on the end of a lease deletes its row first. So a renewal either comes before
-- that or finds nothing, even if the clock is set back, and old leases do not pile up.
CREATE TABLE relays_leases (
	kind    text COLLATE "C",
	lease   text COLLATE "C",
	expires timestamptz NOT NULL,
	PRIMARY KEY (kind, lease)
);

-- All rows of a kind exist from its start, so there is always one to lock. Until its first
-- claim, a row has the fence 0 and no lease.
CREATE TABLE relays_shards (
	kind  text COLLATE "C",
	shard integer,
	fence bigint NOT NULL DEFAULT 0,
	lease text COLLATE "C",
	PRIMARY KEY (kind, shard)
);

-- A key may be too long for an index, which therefore has its SHA-256.
CREATE TABLE relays_entities (
	kind   text COLLATE "C",
	digest bytea,
	key    bytea NOT NULL,
	state  bytea NOT NULL,
	PRIMARY KEY (kind, digest)
);

-- relays_start sets up a transaction, whatever the defaults are, and leaves the connection's settings alone.
CREATE PROCEDURE relays_start() LANGUAGE plpgsql AS $$
BEGIN
	-- A statement that follows a lock must see what was committed while it waited.
	IF current_setting('transaction_isolation') <> 'read committed' THEN
		COMMIT;
		SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
	END IF;
	IF current_setting('synchronous_commit') = 'off' THEN
		SET LOCAL synchronous_commit = on;
	END IF;
	-- Plans are kept, and one that was made for a small table must suit it when it has grown.
	SET LOCAL enable_seqscan = off;
	SET LOCAL plan_cache_mode = force_generic_plan;
END $$;

-- relays_expire deletes the leases whose time is up. One that is being renewed is judged after that.
CREATE PROCEDURE relays_expire(_kind text) LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_start();
	DELETE FROM relays_leases WHERE kind = _kind AND lease = ANY (ARRAY(
		SELECT lease FROM relays_leases WHERE kind = _kind AND expires <= clock_timestamp()
		ORDER BY lease FOR UPDATE));
	COMMIT;
END $$;

-- relays_begin returns the kind's number of shards, and starts the lease if that is _shards.
CREATE PROCEDURE relays_begin(_kind text, _shards integer, _lease text, _ttl interval, INOUT _fixed integer)
LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_expire(_kind);
	CALL relays_start();
	INSERT INTO relays_kinds (kind, shards) VALUES (_kind, _shards) ON CONFLICT DO NOTHING;
	IF FOUND THEN
		INSERT INTO relays_shards (kind, shard) SELECT _kind, generate_series(0, _shards - 1);
	END IF;
	SELECT shards INTO _fixed FROM relays_kinds WHERE kind = _kind;
	IF _fixed = _shards THEN
		INSERT INTO relays_leases (kind, lease, expires) VALUES (_kind, _lease, clock_timestamp() + _ttl);
	END IF;
	COMMIT;
END $$;

CREATE PROCEDURE relays_renew(_kind text, _lease text, _ttl interval, INOUT _renewed boolean)
LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_start();
	-- With the lock taken first, the clock is read after any wait.
	PERFORM FROM relays_leases WHERE kind = _kind AND lease = _lease FOR UPDATE;
	UPDATE relays_leases SET expires = clock_timestamp() + _ttl
	WHERE kind = _kind AND lease = _lease AND expires > clock_timestamp();
	_renewed := FOUND;
	IF NOT _renewed THEN
		DELETE FROM relays_leases WHERE kind = _kind AND lease = _lease;
	END IF;
	COMMIT;
END $$;

CREATE PROCEDURE relays_end(_kind text, _lease text) LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_start();
	DELETE FROM relays_leases WHERE kind = _kind AND lease = _lease;
	COMMIT;
END $$;

-- The arrays of relays_claim have one element for each claim.
CREATE PROCEDURE relays_claim(_kind text, _lease text,
	_shards integer[], _fences bigint[], _nexts bigint[], _released boolean[], INOUT _won integer[])
LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_expire(_kind);
	CALL relays_start();
	-- OFFSET 0 makes the planner sort first and lock then.
	PERFORM (SELECT true FROM relays_shards s WHERE s.kind = _kind AND s.shard = c.shard FOR NO KEY UPDATE)
	FROM (SELECT unnest(_shards) AS shard ORDER BY shard OFFSET 0) AS c;
	-- This only ever updates, since the rows exist. An UPDATE would need a join.
	WITH won AS (
		INSERT INTO relays_shards (kind, shard, fence, lease)
		SELECT _kind, c.shard, c.next, _lease
		FROM unnest(_shards, _fences, _nexts, _released) AS c (shard, fence, next, released)
		WHERE (
			SELECT s.fence = c.fence AND (c.released OR s.lease IS NULL
				OR s.lease NOT IN (SELECT lease FROM relays_leases WHERE kind = _kind))
			FROM relays_shards s WHERE s.kind = _kind AND s.shard = c.shard)
		ON CONFLICT (kind, shard) DO UPDATE SET fence = excluded.fence, lease = excluded.lease
		RETURNING shard)
	SELECT array_agg(shard) INTO _won FROM won;
	COMMIT;
END $$;

-- The first two arrays of relays_write have one element for each shard, and the others one for
-- each write. A null state deletes.
CREATE PROCEDURE relays_write(_kind text, _shards integer[], _fences bigint[],
	_homes integer[], _keys bytea[], _states bytea[], INOUT _fenced integer[])
LANGUAGE plpgsql AS $$
DECLARE
	_key bytea;
BEGIN
	CALL relays_start();
	-- A lock that had to wait returns the row as its last holder left it.
	_fenced := ARRAY(
		SELECT w.shard
		FROM (SELECT * FROM unnest(_shards, _fences) AS u (shard, fence) ORDER BY shard OFFSET 0) AS w
		WHERE w.fence IS DISTINCT FROM (
			SELECT nullif(s.fence, 0) FROM relays_shards s
			WHERE s.kind = _kind AND s.shard = w.shard FOR NO KEY UPDATE));
	INSERT INTO relays_entities (kind, digest, key, state)
	SELECT _kind, sha256(w.key), w.key, w.state FROM unnest(_homes, _keys, _states) AS w (shard, key, state)
	WHERE w.state IS NOT NULL AND w.shard NOT IN (SELECT unnest(_fenced))
	ON CONFLICT (kind, digest) DO UPDATE SET state = excluded.state;
	FOR _key IN
		SELECT w.key FROM unnest(_homes, _keys, _states) AS w (shard, key, state)
		WHERE w.state IS NULL AND w.shard NOT IN (SELECT unnest(_fenced))
	LOOP
		DELETE FROM relays_entities WHERE kind = _kind AND digest = sha256(_key);
	END LOOP;
	COMMIT;
END $$;
