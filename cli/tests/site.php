<?php
// The pages that `check.rs` asks for.

$path = parse_url($_SERVER['REQUEST_URI'], PHP_URL_PATH);
$query = $_SERVER['QUERY_STRING'] ?? '';
$text = str_repeat('<p>A page with enough words on it to tell it from another page of the same site.</p>', 2);
$nonce = '<input value="' . strtr(base64_encode(random_bytes(48)), 'abc', '+++') . '">';

if ($path === '/reads') {
    echo isset($_GET['mc_cid']) ? 'Welcome, subscriber' : $text;
} elseif ($path === '/prints') {
    echo 'Hello ', $_GET['gclid'] ?? '';
} elseif ($path === '/cookie') {
    setcookie(isset($_GET['fbclid']) ? 'click' : 'visit', bin2hex(random_bytes(4)));
} elseif ($path === '/order') {
    echo implode(' then ', array_diff(array_keys($_GET), ['utm_source']));
} elseif ($path === '/fussy' && $query !== 'sort=new&page=2') {
    header('Location: /fussy?sort=new&page=2', true, 301);
} elseif ($path === '/upgrade' && !isset($_SERVER['HTTP_X_FORWARDED_PROTO'])) {
    header("Location: https://{$_SERVER['HTTP_HOST']}{$_SERVER['REQUEST_URI']}");
} elseif ($path === '/nonce') {
    echo $nonce, $text;
} elseif ($path === '/nonce-and-reads') {
    echo $nonce, $text, isset($_GET['mc_cid']) ? 'subscriber' : 'guest';
} elseif ($path === '/random') {
    echo bin2hex(random_bytes(99));
} elseif ($path === '/echo') {
    $url = $_SERVER['REQUEST_URI'];
    echo $nonce, $text, '<link href="', htmlspecialchars($url), '"><a href="/login?to=', urlencode($url), '">';
    echo '<a href="?', http_build_query(['page' => 2] + $_GET), '">', json_encode($url);
} elseif ($path === '/hang') {
    sleep(3);
} elseif ($path === '/large') {
    echo str_repeat('x', 3 << 20);
} elseif (in_array($path, ['/plain', '/fussy', '/upgrade'])) {
    echo $text;
} else {
    http_response_code($path === '/broken' ? 500 : 404);
}
