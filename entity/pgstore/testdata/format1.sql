-- A database of format 1, which every later release must open. Never edit it.

CREATE TABLE relays_format (
	version integer PRIMARY KEY
);
INSERT INTO relays_format VALUES (1);

CREATE TABLE relays_kinds (
	kind   text COLLATE "C" PRIMARY KEY,
	shards integer NOT NULL CHECK (shards > 0)
);

CREATE TABLE relays_leases (
	kind    text COLLATE "C",
	lease   text COLLATE "C",
	expires timestamptz NOT NULL,
	PRIMARY KEY (kind, lease)
);

CREATE TABLE relays_shards (
	kind  text COLLATE "C",
	shard integer,
	fence bigint NOT NULL DEFAULT 0,
	lease text COLLATE "C",
	PRIMARY KEY (kind, shard)
);

CREATE TABLE relays_entities (
	kind   text COLLATE "C",
	digest bytea,
	key    bytea NOT NULL,
	state  bytea NOT NULL,
	PRIMARY KEY (kind, digest)
);

CREATE PROCEDURE relays_start() LANGUAGE plpgsql AS $$
BEGIN
	IF current_setting('transaction_isolation') <> 'read committed' THEN
		COMMIT;
		SET TRANSACTION ISOLATION LEVEL READ COMMITTED;
	END IF;
	IF current_setting('synchronous_commit') = 'off' THEN
		SET LOCAL synchronous_commit = on;
	END IF;
	SET LOCAL enable_seqscan = off;
	SET LOCAL plan_cache_mode = force_generic_plan;
END $$;

CREATE PROCEDURE relays_expire(_kind text) LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_start();
	DELETE FROM relays_leases WHERE kind = _kind AND lease = ANY (ARRAY(
		SELECT lease FROM relays_leases WHERE kind = _kind AND expires <= clock_timestamp()
		ORDER BY lease FOR UPDATE));
	COMMIT;
END $$;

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

CREATE PROCEDURE relays_claim(_kind text, _lease text,
	_shards integer[], _fences bigint[], _nexts bigint[], _released boolean[], INOUT _won integer[])
LANGUAGE plpgsql AS $$
BEGIN
	CALL relays_expire(_kind);
	CALL relays_start();
	PERFORM (SELECT true FROM relays_shards s WHERE s.kind = _kind AND s.shard = c.shard FOR NO KEY UPDATE)
	FROM (SELECT unnest(_shards) AS shard ORDER BY shard OFFSET 0) AS c;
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

CREATE PROCEDURE relays_write(_kind text, _shards integer[], _fences bigint[],
	_homes integer[], _keys bytea[], _states bytea[], INOUT _fenced integer[])
LANGUAGE plpgsql AS $$
DECLARE
	_key bytea;
BEGIN
	CALL relays_start();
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

INSERT INTO relays_kinds VALUES ('account', 4), ('größe', 1);
INSERT INTO relays_leases VALUES
	('account', 'holder', '2999-01-01 00:00:00+00'),
	('account', 'expired', '2020-01-01 00:00:00+00');
INSERT INTO relays_shards VALUES
	('account', 0, 1, 'holder'),
	('account', 1, 4611686018427387904, 'expired'),
	('account', 2, 3, 'ended'),
	('account', 3, 0, NULL),
	('größe', 0, 5, 'holder');
INSERT INTO relays_entities VALUES
	('account', sha256('key'), 'key', '{"Balance":7}'),
	('account', sha256(''), '', '\x00ff'),
	('account', sha256('\x00ff'), '\x00ff', ''),
	('größe', sha256('key'), 'key', 'other');
