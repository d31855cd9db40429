<?php
// Reads URLs, one on a line, and prints the list that a CDN should purge: each key once, as JSON.
// Usage: php purge.php /etc/varnish/policy.vcl <urls.txt

declare(strict_types=1);

final class Policy
{
    private const DECLARATIONS = '
        typedef struct qs_policy qs_policy;
        qs_policy *qs_policy_load(const char *path, char *error, size_t error_size);
        ptrdiff_t qs_key(const qs_policy *policy, const char *host, size_t host_length,
                         const char *url, size_t url_length, char *key, size_t key_size);
        void qs_policy_free(qs_policy *policy);';

    private FFI $library;
    private FFI\CData $handle;

    public function __construct(string $path)
    {
        $this->library = FFI::cdef(self::DECLARATIONS, 'libquerystring.so.1');
        $error = $this->library->new('char[1024]');
        $handle = $this->library->qs_policy_load($path, $error, FFI::sizeof($error));
        if ($handle === null) {
            throw new RuntimeException(FFI::string($error));
        }
        $this->handle = $handle;
    }

    public function __destruct()
    {
        $this->library->qs_policy_free($this->handle);
    }

    // A copy would free the policy a second time.
    private function __clone()
    {
    }

    /** The key of a whole URL, which starts with its scheme and host. */
    public function key(string $url): string
    {
        if (!preg_match('~^https?://[^/?#\x00-\x20]+/[^\x00-\x20]*$~iD', $url)) {
            throw new RuntimeException('not a URL with a scheme, a host and a path: ' . addcslashes($url, "\0..\37"));
        }
        $length = $this->library->qs_key($this->handle, null, 0, $url, strlen($url), null, 0);
        $key = $this->library->new('char[' . max($length, 1) . ']');
        if ($length < 0 || $this->library->qs_key($this->handle, null, 0, $url, strlen($url), $key, $length) !== $length) {
            throw new RuntimeException("no key for $url");
        }
        return FFI::string($key, $length);
    }
}

try {
    if (!isset($argv[1])) {
        throw new RuntimeException('usage: php purge.php POLICY <URLS');
    }
    $policy = new Policy($argv[1]);
    $keys = [];
    while (($line = fgets(STDIN)) !== false) {
        $url = trim($line, " \t\r\n");
        if ($url !== '') {
            // A browser sends no fragment, so no cache holds one.
            $keys[$policy->key(explode('#', $url)[0])] = true;
        }
    }
    echo json_encode(['files' => array_keys($keys)], JSON_UNESCAPED_SLASHES | JSON_THROW_ON_ERROR), "\n";
} catch (RuntimeException | JsonException $failure) {
    fwrite(STDERR, $failure->getMessage() . "\n");
    exit(1);
}
